"""The choice of a basis for many outputs, and fields."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import designkit
from designkit.diagnostics.cross_validation import validate_quickly
from designkit.files.field_files import read_field
from designkit.report.field_plots import predictions
from designkit.study.fields import as_stored
from designkit.surrogates.components import PrincipalAxes

FIXTURES = Path(__file__).parent.parent / "fixtures"
ROWS, COLUMNS = np.linspace(0, 1, 6)[:, None], np.linspace(0, 1, 5)
FACTORS, STUDY = "a: [0, 1], b: [0, 1]", "-c study.yaml -d runs.csv"


def plate(a, b):
    """Additive, so that its indices and moments are known. One cell is masked."""
    field = 300 + 2 * a * ROWS + b * COLUMNS**2
    field[0, 1] = np.nan
    return field


def write(field, settings, options="noise: none", factors=FACTORS, name="runs", **columns):
    Path("study.yaml").write_text(
        f"factors: {{{factors}}}\nresponses: {{t: {{kind: field, {options}}}}}\nmodel: {{effort: quick}}\nseed: 1\n"
    )
    Path("out").mkdir(exist_ok=True)
    files = [f"out/{name}{row}.npy" for row in range(len(settings))]
    for file, setting in zip(files, settings, strict=True):
        np.save(file, field(*setting))
    pd.DataFrame(settings[:, :2], columns=["a", "b"]).assign(t=files, **columns).to_csv(f"{name}.csv", index=False)


def lattice(n):
    return np.column_stack([np.linspace(0, 1, n), (0.1 + 0.618 * np.arange(n)) % 1])


def fitted_curves(curves, settings, noise="none"):
    times = np.linspace(0, 1, curves.shape[1])
    config = {"factors": {"a": [0, 1]}, "responses": {"v": {"times": times.tolist(), "noise": noise}}}
    Path("study.yaml").write_text(json.dumps(config | {"model": {"effort": "quick"}}))
    frame = pd.DataFrame(curves, columns=[f"v@{time:.12g}" for time in times]).assign(a=settings)
    frame.to_csv("runs.csv", index=False)
    return designkit.fit_gp("study.yaml", "runs.csv").fits["v"]


def test_ringing_is_reproduced_at_its_runs_and_held_between_them(dk):
    case = FIXTURES / "cases/ringing"
    runs = pd.read_csv(case / "runs.csv")
    curves = runs.to_numpy()[:, 1:]
    designkit.fit_gp(case / "study.yaml", case / "runs.csv", output="model.json")
    fit = designkit.load_model("model.json").fits["v"]
    assert np.abs(fit.surrogate.predict(fit.points).mean - curves).max() < 1e-3 * curves.max()
    half = designkit.fit_gp(case / "study.yaml", runs[::2]).fits["v"]
    between = half.surrogate.predict(fit.points[slice(1, None, 2)])
    assert np.abs(between.mean - curves[1::2]).max() < 1e-3 * curves.max()
    assert np.mean(np.abs(between.mean - curves[1::2]) < 1.96 * np.sqrt(between.variance) + 1e-9) > 0.9


def test_smooth_curves_under_noise_keep_the_spline(dk):
    a, times = np.linspace(0, 1, 8), np.linspace(0, 1, 80)
    curves = np.random.default_rng(0).normal(np.sin(3 * times + a[:, None]), 0.05)
    assert "knots" in fitted_curves(curves, a, "estimate").describe()


def test_curves_that_no_basis_keeps_get_a_warning_and_wide_intervals(dk):
    a, times = np.linspace(0, 1, 8), np.linspace(0, 1, 300)

    def curves(a):
        return np.sin(2 * np.pi * (40 + 30 * a[:, None]) * times)

    fit, new = fitted_curves(curves(a), a), (a[1:] + a[:-1]) / 2
    assert np.abs(fit.surrogate.predict(fit.points).mean - curves(a)).max() < 1e-3
    assert np.mean(np.abs(fit.surrogate.predict(fit.study.points(new[:, None])).score(curves(new))) < 1.96) > 0.9
    assert "no basis keeps these curves" in dk(f"fit-gp {STUDY} -o model.json").stderr
    reasons = " ".join(dk.json("evaluate -m model.json")["responses"]["v"]["verdict"]["reasons"])
    assert "No basis keeps" in reasons and "More runs should help" not in reasons


@pytest.mark.parametrize("outputs", [5, 30])
def test_the_loss_is_that_of_components_made_without_each_setting(outputs):
    values, settings = np.random.default_rng(0).normal(size=(10, outputs)), np.arange(10) // 2
    lost = []
    for setting in range(5):
        rest, own = values[settings != setting], values[settings == setting]
        axes = np.linalg.svd(rest - rest.mean(axis=0))[2][:3]
        lost.append(((own - rest.mean(axis=0)) @ (np.eye(outputs) - axes.T @ axes)) ** 2)
    found = PrincipalAxes(values, settings, np.ones(10, bool))
    components = found.components(3, leaves_noise=False)
    assert found.losses[3] == pytest.approx(np.mean(lost))
    own = np.mean(components.residuals(values) ** 2, axis=0)
    assert components.detail + components.unseen == pytest.approx(np.maximum(np.mean(lost, axis=(0, 1)), own))


def test_a_moving_bump_is_covered_where_it_is(dk):
    along = np.linspace(0, 1, 12)

    def bump(a, b):
        return np.exp(-((along[:, None] - 0.2 - 0.6 * a) ** 2 + (along - 0.2 - 0.6 * b) ** 2) / 0.045)

    write(bump, lattice(20))
    fit, new = designkit.fit_gp("study.yaml", "runs.csv").fits["t"], np.random.default_rng(0).random((100, 2))
    truth, forecast = np.array([bump(*x).ravel() for x in new]), fit.surrogate.predict(fit.study.points(new))
    held = np.abs(forecast.score(truth)) < 1.96
    assert np.std(forecast.mean - truth) < 0.2 * np.sqrt(truth.var(axis=0).mean())
    assert held.mean() > 0.92 and held[truth > 0.5].mean() > 0.85
    points, cell = fit.study.points(new[:3]), int(np.argmax(truth[0]))
    assert np.diag(fit.surrogate.covariance(points, cell)) == pytest.approx(forecast.variance[:3, cell], rel=0.01)
    drawn = fit.surrogate.draws(points, 2000, np.random.default_rng(0))
    assert drawn.var(axis=0) == pytest.approx(forecast.variance[:3], rel=0.3)


def test_a_fields_noise_is_found_and_not_fitted(dk):
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 400)
    write(lambda a, b: rng.normal(a * along + b * along**4, 0.02), lattice(15), "noise: estimate")
    found = designkit.fit_gp("study.yaml", "runs.csv").describe()["t"]
    assert found["components"] == 2 and found["noise_sd"] == pytest.approx(0.02, rel=0.1)


def test_a_field_goes_through_every_command(dk):
    write(plate, lattice(8))
    dk(f"fit-gp {STUDY} -o model.json")
    Path("at.csv").write_text("a,b\n0.3,0.6\n0.9,0.2\n")
    assert not dk(f"predict {STUDY} -m model.json --at at.csv --fields maps").stderr  # the saved model is current
    np.testing.assert_allclose(np.load("maps/t_mean_2.npy"), plate(0.9, 0.2), atol=0.01)
    assert np.nanmax(np.load("maps/t_sd_1.npy")) < 0.01
    of_a, of_b = (np.where(np.isnan(plate(0, 0)), np.nan, slope**2 / 12) for slope in (2 * ROWS, COLUMNS**2))
    indices = dk.json("sensitivity -m model.json")["responses"]["t"]
    assert indices["first_order"]["a"] == pytest.approx(np.nansum(of_a) / np.nansum(of_a + of_b), abs=0.005)
    assert indices["variance"] == pytest.approx(np.nanmean(of_a + of_b), rel=0.01)
    spread = dk.json("propagate -m model.json --fields maps")["responses"]["t"]
    np.testing.assert_allclose(np.load("maps/t_sd.npy"), np.sqrt(of_a + of_b), atol=0.01)
    assert np.load("maps/t_quantile_0.9.npy")[5, 0] == pytest.approx(301.8, abs=0.02)
    assert spread["sd"]["max_at"] == [5, 4]
    assert len(dk.table(f"next-point imspe {STUDY} -m model.json")) == 1
    assert "field" in dk(f"next-point smmd {STUDY}", status=2).stderr
    assert dk.json("evaluate -m model.json")["responses"]["t"]["loo"]["nse"] > 0.99
    fit = designkit.load_model("model.json").fits["t"]
    assert predictions(fit, validate_quickly(fit)).png.startswith(b"\x89PNG")


def test_an_empty_random_factor_is_averaged_over(dk):
    write(plate, lattice(8), factors="a: [0, 1], b: {distribution: uniform, low: 0, high: 1}")
    Path("at.csv").write_text("a,b\n0.5,\n")
    dk(f"predict {STUDY} --at at.csv --fields maps")
    np.testing.assert_allclose(np.load("maps/t_mean_1.npy"), plate(0.5, 0.5), atol=0.01)
    assert np.load("maps/t_sd_1.npy")[2, 4] == pytest.approx(12**-0.5, rel=0.03)


def test_two_sources_predict_the_costly_one(dk):
    settings = np.column_stack([np.vstack([lattice(10), lattice(10)[::3]]), np.arange(14) >= 10])
    source = np.where(settings[:, 2], "high", "low")
    write(lambda a, b, high: plate(a, b) + high * ROWS * COLUMNS, settings, source=source)
    Path("at.csv").write_text("a,b\n0.5,0.5\n")
    dk(f"predict {STUDY} --at at.csv --fields maps")
    np.testing.assert_allclose(np.load("maps/t_mean_1.npy"), plate(0.5, 0.5) + ROWS * COLUMNS, atol=0.05)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.unlink(), "there is no file"),
        (lambda path: np.save(path, np.zeros((5, 6))), "has the shape 5 × 6, not 6 × 5"),
        (lambda path: np.save(path, np.nan_to_num(plate(0, 0))), "has a value in cell [0, 1]"),
        (lambda path: np.save(path, plate(0, 0) * np.inf), "has inf in cell [0, 0]"),
        (lambda path: np.save(path, np.array([{}], object)), "never loaded"),
        (lambda path: path.write_bytes(pickle.dumps([1.0])), "neither a .npy array nor a table"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "cut short"),
    ],
)
def test_a_bad_file_is_named_with_its_row(dk, spoil, words):
    write(plate, lattice(4))
    spoil(Path("out/runs0.npy"))
    message = " ".join(dk(f"fit-gp {STUDY} -o model.json", status=2).stderr.split())
    assert "runs.csv, row 2" in message and "runs0.npy" in message and words in message


def test_other_sheets_must_have_the_same_shape(dk):
    write(plate, lattice(4))
    write(lambda a, b: plate(a, b).T, lattice(3) / 2, name="more")
    for command in (f"fit-gp {STUDY} -d more.csv -o model.json", f"evaluate {STUDY} --test more.csv"):
        assert "more.csv, row 2: t has the shape 5 × 6" in dk(command, status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n,4\n",
        "# a note\nx y\n1.5 2\nnan 0.4D1\n",
        "1,5;2;\r\nNA;4;\r\n",
        ",0,1\n0,1.5,2\n1,,4\n",
        "1.5\t2\n\t4",
    ],
)
def test_tables_of_numbers(tmp_path, text):
    (path := tmp_path / "field.txt").write_bytes(text.encode())
    np.testing.assert_array_equal(read_field(path), [[1.5, 2], [np.nan, 4]])


def test_storing_keeps_small_changes_and_small_values():
    rng = np.random.default_rng(0)
    values = np.column_stack([1e9 + rng.random(50), 10 ** rng.uniform(-20, 0, 50), rng.normal(size=50)])
    stored = as_stored(values)
    assert np.abs(stored - values)[:, 0].max() < 1e-6 and np.abs(stored / values - 1).max() < 1e-7
    np.testing.assert_array_equal(as_stored(stored), stored)


def test_the_stored_field_model_gives_what_it_gave(dk):
    folder = FIXTURES / "v4/field"
    designkit.predict(folder / "model.json", pd.DataFrame({"a": [0.3], "b": [0.6]}), fields="maps")
    for name in ("t_mean_1.npy", "t_sd_1.npy"):
        np.testing.assert_allclose(np.load(f"maps/{name}"), np.load(folder / name), atol=1e-6)
    np.testing.assert_allclose(np.load("maps/t_mean_1.npy"), plate(0.3, 0.6), atol=0.02)
