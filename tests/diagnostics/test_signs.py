import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import config, latin, sheet
from scipy.special import logsumexp

import designkit
from designkit.api.arguments import optional_runs
from designkit.diagnostics.signs import bayes_factors
from designkit.diagnostics.signs.readings import Rival
from designkit.diagnostics.signs.search import find_signs
from designkit.report.sign_plots import what_the_factors_leave

N = 24
X = latin(N, 2)[np.random.default_rng(0).permutation(N)]
TRUE = 10 + 3 * X[:, 0] - 4 * (X[:, 1] - 0.4) ** 2
Y = TRUE + 0.1 * np.random.default_rng(1).normal(size=N)
TIME, LATE, ODD = np.linspace(0, 1, N), np.arange(N) >= N // 2, np.arange(N) % 2
QUICK = config(2, model={"effort": "quick"})


def signs(runs, study=QUICK):
    model = designkit.fit_gp(study, runs)
    return find_signs(model.fits["y"], optional_runs(runs, model.study))


def with_response(**keys):
    return QUICK | {"responses": {"y": keys}}


def test_the_bayes_factor_is_that_of_the_dense_restricted_likelihoods():
    rng = np.random.default_rng(0)
    y, sds, z, known = rng.normal(size=9), rng.uniform(1, 2, 9), rng.normal(size=(9, 2)), np.ones((9, 1))
    k = np.exp(-(np.subtract.outer(TIME[:9], TIME[:9]) ** 2) * 30)
    weighted = known / sds[:, None]
    unit = np.trace((np.eye(9) - weighted @ np.linalg.pinv(weighted)) @ (k / np.outer(sds, sds))) / 8

    def restricted(g, size):
        inverse = np.linalg.inv(v := k / unit + g * np.diag(sds**2) + g * size**2 * z @ z.T)
        squares = y @ inverse @ y - (inverse @ y).sum() ** 2 / inverse.sum()
        return -(np.linalg.slogdet(v)[1] + np.log(inverse.sum()) + 8 * np.log(squares)) / 2

    noises, sizes = bayes_factors._NOISES, bayes_factors._SIZES
    expected = logsumexp([[restricted(g, s) for s in sizes] for g in noises], b=bayes_factors._SIZE_WEIGHTS)
    expected -= logsumexp([restricted(g, 0) for g in noises])
    found = bayes_factors.Baseline([Rival(k, y)], sds, known).support_for(z[None])
    assert found.log_factor == pytest.approx(expected, abs=1e-6)


def test_evaluate_names_a_drift_in_place_of_advising_more_runs(dk):
    dk(f"fit-gp {dk.case('drift')} --effort quick -o model.json")
    y = dk.json("evaluate -m model.json -d runs.csv")["responses"]["Yield"]
    (sign,) = y["signs"]
    assert (sign["kind"], sign["column"], sign["config"]) == ("drift", "order", ["order: {role: measured}"])
    runs = pd.read_csv("runs.csv")
    a, b = runs["Time"] - 85, runs["Temp"] - 175
    slope = np.linalg.lstsq(np.c_[runs["order"], a**0, a, b, a * a, a * b, b * b], runs["Yield"], rcond=None)[0][0]
    assert sign["size"] == pytest.approx(-19 * slope, rel=0.15) and "fall" in sign["message"]
    assert "drift with the run order" in y["verdict"]["headline"] and "should help" not in str(y["verdict"])


def test_a_split_plot_is_named_and_sensitivity_warns_of_it(dk):
    dk(f"fit-gp {dk.case('split-plot')} --effort quick -o model.json")
    text = " ".join(dk("evaluate -m model.json -d runs.csv").stdout.split())
    assert "add hard_to_change: true to oven, and rename column load to whole_plot" in text and "drift" not in text
    assert "oven looks as if it was set in groups" in dk("sensitivity -m model.json").stderr


def test_a_shift_between_slices_is_drawn_and_best_warns_of_it():
    study, runs = with_response(goal="maximize", unit="g"), sheet(X, y=Y + LATE, slice=1 + LATE)
    model = designkit.fit_gp(study, runs)
    (sign,) = find_signs(model.fits["y"], optional_runs(runs, model.study))
    assert sign.config == ["day: {role: block, column: slice}"] and sign.size == pytest.approx(1, abs=0.15)
    assert " g higher than slice 1" in sign.reason
    assert np.corrcoef(sign.trace.effect + sign.trace.errors, Y + LATE - TRUE)[0, 1] > 0.95
    assert what_the_factors_leave(model.fits["y"].response, sign).png.startswith(b"\x89PNG")
    assert "shift between slices" in str(designkit.best(model, data=runs).attrs["warnings"])


SHUFFLED = np.random.default_rng(2).permutation(N)
DATES = (pd.Timestamp("2024-01-28") + pd.to_timedelta(SHUFFLED, "D")).strftime("%d/%m/%Y")


@pytest.mark.parametrize(
    ("effect", "columns", "kind", "line"),
    [
        (ODD, {"Lot no.": ODD + 7}, "shift", 'Lot_no: {role: block, column: "Lot no."}'),
        (ODD, {"who": np.where(ODD, "Ann", "Bo")}, "shift", "who: {role: block}"),
        (SHUFFLED / (N - 1), {"run": SHUFFLED + 1}, "drift", "run_order: {role: measured, column: run}"),
        (SHUFFLED / (N - 1), {"when": DATES}, "drift", "run_order: {role: measured}"),
        (LATE, {}, "step", "period: {role: block}"),
    ],
)
def test_each_effect_gets_its_size_and_its_line_of_config(effect, columns, kind, line):
    (sign,) = signs(sheet(X, y=Y + effect, **columns))
    assert (sign.kind, sign.config) == (kind, [line]) and sign.size == pytest.approx(1, abs=0.25)


def test_a_shift_and_a_drift_are_both_named():
    assert {sign.kind for sign in signs(sheet(X, y=Y + ODD + 1.5 * TIME, operator=ODD))} == {"shift", "drift"}


def test_a_declared_block_is_no_sign_and_no_step():
    study = QUICK | {"factors": QUICK["factors"] | {"day": {"role": "block", "column": "slice"}}}
    assert not signs(sheet(X, y=Y + LATE, slice=1 + LATE), study)


GRID = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=2)))
ON_GRID = np.sin(2 * GRID[:, 0]) + GRID[:, 1] ** 2
NOISY_GRID = sheet(GRID, y=ON_GRID + 0.1 * np.random.default_rng(3).normal(size=25) + 0.3 * np.sin(40 * GRID[:, 0]))


@pytest.mark.parametrize(
    "runs",
    [
        sheet(X, y=Y, slice=1 + LATE, operator=ODD),
        sheet(X, y=Y).sort_values("y"),
        sheet(X, y=Y).sort_values("x1"),
        sheet(X, y=Y).iloc[np.argsort(TRUE)],  # as a search improves
        sheet(X, y=Y, grade=np.where(np.median(Y) < Y, "good", "bad")),
        sheet(X, y=Y + 5 * (np.arange(N) == N - 1), batch=np.arange(N) // 2),
        sheet(GRID, y=ON_GRID),
        NOISY_GRID.assign(run=np.random.default_rng(4).permutation(25)),
    ],
    ids=["clean", "by result", "by factor", "improving", "graded", "one slip", "simulated grid", "randomised grid"],
)
def test_nothing_is_said_of_a_sound_study(runs):
    assert not signs(runs)


def test_stretches_alone_are_only_a_note_and_not_once_declared():
    (sign,) = signs(NOISY_GRID)
    assert (sign.kind, sign.factors, sign.is_serious) == ("set_in_groups", ["x1"], False) and "sorted" in sign.reason
    assert not signs(
        NOISY_GRID, QUICK | {"factors": {"x1": {"low": 0, "high": 1, "hard_to_change": True}, "x2": [0, 1]}}
    )
    assert not signs(NOISY_GRID, with_response(noise="none"))


def other_kinds():
    rng, y, cheap = np.random.default_rng(5), Y + ODD, latin(12, 2, seed=3)
    both = pd.concat([sheet(X, y=y, source="physical"), sheet(cheap, y=9 + 3 * cheap[:, 0], source="simulator")])
    yield "log", with_response(transform="log"), sheet(X, y=y), 1
    yield "censored", with_response(censor_above=13), sheet(X, y=y), 1
    yield "own noise", QUICK, sheet(X, y=y, y_sd=0.1 + 0.1 * LATE), 1
    yield "curve", with_response(times=[0, 1, 2, 3]), sheet(X, **{f"y@{t}": y + t for t in range(4)}), 1
    yield "count", with_response(kind="count"), sheet(X, y=rng.poisson(20 + 30 * ODD)), 30
    passes = [f"{k} of 40" for k in rng.binomial(40, 0.3 + 0.4 * ODD)]
    yield "passes", with_response(kind="binary"), sheet(X, y=passes), 0.4
    yield "two sources", QUICK, both, 1
    yield "layers", QUICK | {"responses": {"h": {}, "y": {"inputs": ["h"]}}}, sheet(X, h=TRUE, y=y), 1


@pytest.mark.parametrize(("study", "runs", "size"), [pytest.param(*rest, id=name) for name, *rest in other_kinds()])
def test_a_shift_is_found_in_other_kinds_of_response(study, runs, size):
    (sign,) = signs(runs.assign(day=np.arange(len(runs)) % 2), study)
    assert sign.kind == "shift" and sign.size == pytest.approx(size, rel=0.25)
