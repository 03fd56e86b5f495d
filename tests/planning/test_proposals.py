import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, config, cube, sheet, sine
from scipy.spatial.distance import pdist

import designkit

CRITERIA = ["imspe", "icmse", "maxpro", "ei", "smmd"]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_pending_runs_count_as_planned(dk, criterion):
    dk.write("runs.csv", sine())
    for _ in range(2):
        dk(f"next-point {criterion} --factors 1 -d runs.csv -n 3 --append --seed 0")
    x = cube(pd.read_csv("runs.csv"))
    assert len(x) == 12 and pdist(x).min() > (1e-4 if criterion == "ei" else 5e-3)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_failed_setting_is_not_proposed_again(dk, criterion):
    dk.write("runs.csv", sine())
    command = f"next-point {criterion} --factors 1 -d runs.csv --seed 0"
    first = dk.table(command)
    dk.write("runs.csv", pd.concat([sine(), first.assign(y="failed")]))
    assert "row 8" in dk(command).stderr and abs(dk.table(command)["x1"][0] - first["x1"][0]) > 0.01


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_last_cell_of_a_grid(dk, criterion):
    dk.write("study.yaml", "factors: {a: {levels: [1, 2, 5]}, b: {low: 0, high: 2, step: 1}}\nseed: 0")
    cells = [cell for cell in itertools.product([1, 2, 5], range(3)) if cell != (2, 0)]
    dk.write("runs.csv", "a,b,y\n" + "".join(f"{a},{b},{a * a + b}\n" for a, b in cells))
    result = dk(f"next-point {criterion} -c study.yaml -d runs.csv -n 2 --append")
    assert result.stdout == "a,b,y\n2,0,\n" and "none remain" in result.stderr
    assert "remain" in dk.refusal(f"next-point {criterion} -c study.yaml -d runs.csv")
    assert len(dk.table(f"next-point {criterion} -c study.yaml -d runs.csv -n 2 --replicates")) == 2


@pytest.mark.parametrize("criterion", CRITERIA)
def test_proposals_keep_steps_levels_and_constraints(criterion):
    factors = {name: {"low": 0, "high": 1, "step": 0.05} for name in "abc"} | {"gas": {"levels": ["Ar", "N"]}}
    study = {"factors": factors, "constraints": ["a + b + c == 1", "gas == 'Ar' or a >= 0.5"], "seed": 0}
    runs = designkit.generate_lhd(study, 10).assign(y=lambda r: r["a"] ** 2 + np.sin(3 * r["b"]) + (r["gas"] == "N"))
    both = pd.concat([runs, designkit.next_point(criterion, study, runs, 3)])
    assert both[[*"abc"]].sum(axis=1).to_numpy() == pytest.approx(1) and not both.duplicated([*factors]).any()
    assert ((both["gas"] == "Ar") | (both["a"] >= 0.5)).all() and (
        both[[*"abc"]] == (20 * both[[*"abc"]]).round() / 20
    ).all(axis=None)


def test_a_half_filled_row_counts_as_planned():
    runs = sheet([0, 0.1, 0.5, 0.9, 1], a=[0, 1, 2, 1, 0], b=[0, 1, None, 1, 0])
    assert (
        abs(
            designkit.next_point(
                "imspe",
                config(1)
                | {
                    "responses": {name: {"noise": "none"} for name in "ab"},
                    "model": {"kernel": "matern32", "lengthscales": [0.3]},
                },
                runs,
            )["x1"][0]
            - 0.5
        )
        > 0.1
    )


def test_candidates_are_rounded_to_what_can_be_set():
    study = {"factors": {"x": {"levels": [10, 20, 50]}, "n": {"low": 1, "high": 4, "step": 1}}, "seed": 0}
    new = designkit.next_point("maxpro", study, candidates=pd.DataFrame({"x": [33], "n": [1.7]}))
    assert new[["x", "n"]].to_numpy().tolist() == [[20, 2]]


def test_maxpro_spreads_a_distribution_by_probability():
    study = {"factors": {"a": {"distribution": "lognormal", "mean": 1, "sd": 3}}, "seed": 0}
    new = designkit.next_point("maxpro", study, designkit.generate_lhd(study, 6), 5)["a"]
    assert new.median() < 1 and new.max() < 20


def test_maxpro_needs_no_sheet(dk):
    x = cube(dk.table("next-point maxpro --factors 3 -n 6 --seed 0"))
    assert min(pdist(column[:, None]).min() for column in x.T) > 0.05


@pytest.mark.parametrize(("flag", "sign", "optimum"), [("--minimize", -1, np.pi / 4), ("--maximize", 1, np.pi / 12)])
def test_expected_improvement(dk, flag, sign, optimum):
    dk.write("runs.csv", sine())
    new = dk.table(f"next-point ei {flag} --factors 1 -d runs.csv --scores scores.csv --seed 0")
    assert new["x1"][0] == pytest.approx(optimum, abs=0.07)
    at, model = pd.read_csv("scores.csv")[::25], designkit.fit_gp(1, "runs.csv")
    draws = model.fits["y"].surrogate.draws(
        model.study.points(at[["x1"]].to_numpy()), 200_000, np.random.default_rng(0)
    )
    best = np.max(sign * designkit.predict(model, sine())["y_mean"])
    expected = np.maximum(sign * draws[:, :, 0] - best, 0).mean(axis=0)
    assert at["criterion"].to_numpy() == pytest.approx(expected, rel=0.02, abs=2e-4) and expected.max() > 0.01


def test_icmse_avoids_the_censored_region_and_says_so(dk):
    x = np.linspace(0, 1, 8)
    dk.write("runs.csv", sheet(x, y=np.minimum(np.sin(6 * x) + 0.05 * np.cos(40 * x), 0.3)))
    dk.write("study.yaml", config(1, {"censor_above": 0.3, "noise": 0.05}))
    for criterion, inside in (("icmse", False), ("imspe", True)):
        command = f"next-point {criterion} -c study.yaml -d runs.csv"
        assert (np.sin(6 * dk.table(command)["x1"][0]) > 0.6) == inside and "Chance" in dk(command).stderr
    assert len(dk.table("next-point imspe --impute -c study.yaml -d runs.csv")) == 1


def test_smmd_uses_each_sliced_candidate_once_and_spreads_the_outputs(dk):
    study = f"-c {ROOT / 'configs/wang-1.yaml'}"
    dk(f"generate-lhd {study} -n 220 --slices 11 --effort quick --candidates rest.csv -o runs.csv")
    dk(f"generate-lhd {study} -n 40 -o plain.csv")
    for name in ("smmd", "smdd", None):
        dk(f"run {study} -d runs.csv -d plain.csv --function wang-1")
        if name:
            dk(f"next-point {name} {study} -d runs.csv --candidates rest.csv -n 10 --append")
    added = {tuple(row) for row in cube(pd.read_csv("runs.csv"))[20:]}
    assert len(added) == 20 and added <= {tuple(row) for row in cube(pd.read_csv("rest.csv"))}
    spread, plain = (pdist(pd.read_csv(f"{name}.csv")[["h1", "h2"]]).mean() for name in ("runs", "plain"))
    assert spread > plain and dk.json(f"evaluate {study} -d runs.csv")["components"]["pc1"]["share"] > 0.7


def test_aid_h_is_between_standardised_components():
    """Two outputs in other units that nearly agree make one component: their standardised sum over √2."""
    x = np.linspace(0, 1, 6)
    runs = pd.DataFrame({"x1": x, "a": x**2, "b": 5000 * (x**2 + 0.1 * np.sin(9 * x))})
    study = {"factors": {"x1": [0, 1]}, "responses": ["a", "b"], "model": {"kernel": "matern52"}}
    component = sum((runs[name] / runs[name].std()).to_numpy() for name in "ab") / np.sqrt(2)
    expected = np.abs(component[:, None] - component).sum() / 30
    assert designkit.evaluate(study, runs)["design"]["aid_h"] == pytest.approx(expected)


@pytest.mark.parametrize(("options", "weight", "q"), [("", 1, 15), ("--no-pca --weight 0.4 --q 4", 0.4, 4)])
def test_smmd_scores_are_phi_q_and_ignore_a_constant_output(dk, options, weight, q):
    x, at = np.linspace(0, 1, 9), np.array([0.3, 0.7])
    dk.write("study.yaml", "factors: {x1: [0, 1]}\nresponses: [h, flat]\nseed: 0")
    dk.write("runs.csv", sheet(x, h=x**2, flat=3))
    dk.write("at.csv", sheet(at))
    result = dk(
        f"next-point smmd -c study.yaml -d runs.csv --candidates at.csv --scores s.csv --deterministic {options}"
    )
    distances = weight * np.abs(at[:, None] ** 2 - x**2) / np.std(x**2, ddof=1) + (1 - weight) * np.abs(at[:, None] - x)
    assert pd.read_csv("s.csv")["criterion"].to_numpy() == pytest.approx(
        np.sum(distances**-q, axis=1) ** (1 / q), rel=0.01
    )
    assert "flat" in result.stderr and "advises" in result.stderr
