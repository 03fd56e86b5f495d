"""`optimal-design`, against catalogues, enumeration and the designs' defining properties."""

import itertools

import numpy as np
import pandas as pd
import pytest

import designkit


def cube(count, hard=0, low=-1, **rest):
    return {"factors": {f"x{k}": {"low": low, "high": 1, "hard_to_change": k < hard} for k in range(count)}} | rest


def design(config, runs=None, **options):
    frame = designkit.optimal_design(config, runs, seed=1, **options)
    return frame.filter(regex=r"^x\d+$").to_numpy(float), frame


def pairs(x):
    return np.column_stack([a * b for a, b in itertools.combinations(x.T, 2)])


def quadratic(x):
    return np.column_stack([np.ones(len(x)), x, pairs(x), x**2])


def words(x, length):
    return sum(
        np.prod(x[:, list(each)], axis=1).mean() ** 2 for each in itertools.combinations(range(x.shape[1]), length)
    )


@pytest.mark.parametrize("runs", range(4, 49, 4))
def test_main_effects_are_orthogonal_at_every_multiple_of_four(runs):
    for factors in (runs // 2, runs - 1) if runs <= 24 else (runs - 1 if runs % 8 else 9,):
        x = np.c_[np.ones(runs), design(cube(factors), runs)[0]]
        assert np.array_equal(x.T @ x, runs * np.eye(factors + 1))


@pytest.mark.parametrize(
    ("factors", "runs", "lengths"),
    [(5, 16, (0, 0)), (8, 16, (0, 14)), (12, 16, (16, 39)), (12, 24, (0, 55)), (9, 32, (0, 6))],
)
def test_the_aberration_is_the_catalogues_least(factors, runs, lengths):
    x = design(cube(factors), runs)[0]
    assert (words(x, 3), words(x, 4)) == pytest.approx(lengths)


@pytest.mark.parametrize("factors", range(4, 25))
def test_definitive_screening_designs_have_their_defining_properties(factors):
    x = design(cube(factors), method="definitive")[0]
    assert len(x) == (49 if factors in (21, 22) else 2 * (factors + factors % 2) + 1)
    assert set(x.ravel()) == {-1, 0, 1} and ((x == 0).sum(axis=0) == 3).all()
    assert np.array_equal(x.T @ x, (len(x) - 3) * np.eye(factors))
    assert not (x.T @ np.c_[np.ones(len(x)), pairs(x), x**2]).any()
    assert np.linalg.matrix_rank(np.c_[np.ones(len(x)), x, x**2]) == 2 * factors + 1
    assert np.abs(np.triu(np.corrcoef(np.c_[pairs(x), x**2].T), 1)).max() < 0.99


def test_a_definitive_design_takes_blocks_and_two_levels():
    config = cube(5)
    config["factors"]["kind"] = {"levels": ["old", "new"]}
    x, frame = design(config, method="definitive", blocks=2)
    x = np.c_[x, np.where(frame.kind == "new", 1, -1)]
    assert len(x) == 16 and not pd.DataFrame(x).groupby(frame.block).sum().to_numpy().any()
    assert not (x.T @ pairs(x)).any()


def test_exchange_finds_the_optimum_of_an_enumeration():
    grid = np.array([*itertools.product((-1, 0, 1), repeat=2)], float)
    every = quadratic(grid)[np.array([*itertools.combinations_with_replacement(range(9), 8)])]
    information = every.transpose(0, 2, 1) @ every
    determinants = np.linalg.det(information)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    probes = quadratic(np.array([*itertools.product(nodes, nodes)]))
    moments = probes.T * np.outer(weights, weights).ravel() / 4 @ probes
    variances = np.trace(np.linalg.solve(information[determinants > 1e-6], moments), axis1=1, axis2=2)
    d, i = (quadratic(design(cube(2), 8, terms="quadratic", method=method)[0]) for method in "di")
    assert np.linalg.det(d.T @ d) >= determinants.max() - 1e-6
    assert np.trace(np.linalg.solve(i.T @ i, moments)) <= variances.min() + 1e-9


def test_mixed_levels_get_an_orthogonal_array():
    config = {"factors": {f"f{k}": {"levels": list("abc"[: 3 if k else 2])} for k in range(8)}}
    frame = design(config, 18)[1]
    for a, b in itertools.combinations(config["factors"], 2):
        assert np.ptp(pd.crosstab(frame[a], frame[b]).to_numpy()) == 0


def test_blocks_and_whole_plots_are_balanced():
    x, frame = design(cube(6, hard=2), 24, blocks=2, whole_plots=8)
    by_plot = pd.DataFrame(x).groupby(frame.whole_plot)
    assert (by_plot.nunique()[[0, 1]] == 1).all(axis=None) and (frame.groupby("whole_plot").block.nunique() == 1).all()
    assert np.abs(by_plot.sum()[[2, 3, 4, 5]]).max(axis=None) == 1  # three runs cannot balance
    x, frame = design(cube(7, hard=3), 16, whole_plots=4)
    assert np.array_equal(x.T @ x, 16 * np.eye(7))
    assert not pd.DataFrame(x[:, 3:]).groupby(frame.whole_plot).sum().to_numpy().any()


def test_a_mixture_gets_scheffes_lattice_and_a_bounded_one_its_vertices():
    x = design(cube(3, low=0, constraints=["x0 + x1 + x2 == 1"]), 6, terms="quadratic", method="d")[0]
    assert sorted(map(sorted, x.tolist())) == [[0, 0, 1]] * 3 + [[0, 0.5, 0.5]] * 3
    x = design(cube(3, low=0, constraints=["x0 + x1 + x2 == 1", "x0 >= 0.2", "x1 >= 0.1", "x2 >= 0.3"]), 3)[0]
    assert sorted(x.tolist()) == pytest.approx(np.array([[0.2, 0.1, 0.7], [0.2, 0.5, 0.3], [0.6, 0.1, 0.3]]))


def test_constraints_steps_logs_and_a_hard_factor_go_together():
    factors = {
        "oven": {"low": 150, "high": 250, "step": 10, "hard_to_change": True},
        "time": {"low": 1, "high": 100, "scale": "log"},
        "gas": {"levels": ["air", "argon", "nitrogen"]},
        "humidity": {"role": "measured"},
    }
    config = {"factors": factors, "constraints": ["oven + time <= 290", "gas != 'air' or oven <= 200"]}
    frame = design(config, 24, terms="quadratic", whole_plots=6)[1]
    assert (frame.oven + frame.time <= 290).all() and (frame.oven[frame.gas == "air"] <= 200).all()
    assert (frame.oven % 10 == 0).all() and frame.humidity.isna().all()
    assert (frame.groupby("whole_plot").oven.nunique() == 1).all()
    assert not frame.attrs["design"]["not_estimable"]


def test_added_runs_break_aliases_and_keep_the_results(dk):
    dk.write("study.yaml", cube(7, seed=1))
    old = dk.table("optimal-design -c study.yaml -n 8").assign(y=np.arange(8) + 0.5)
    dk.write("runs.csv", old)
    folded = dk.table("optimal-design -c study.yaml --augment runs.csv -n 8")
    pd.testing.assert_frame_equal(folded[:8], old, check_dtype=False)
    assert words(old.filter(regex="x").to_numpy(), 3) == 7 and words(folded.filter(regex="x").to_numpy(), 3) == 0
    held = " ".join(f"--hold x{k}=0" for k in range(4, 7))
    more = dk.table(f"optimal-design -c study.yaml --augment runs.csv -n 6 --terms interactions {held}")
    x = more.filter(regex="x").to_numpy()
    assert not x[8:, 4:].any() and np.linalg.matrix_rank(np.c_[np.ones(14), x, pairs(x[:, :4])]) == 14


def test_without_a_size_it_picks_one_and_says_why(dk):
    result = dk("optimal-design --factors 12 --seed 1")
    assert len(result.stdout.splitlines()) == 17
    assert "16 runs: 13 for the terms, 3 to estimate the noise" in result.stderr
    assert dk("optimal-design --factors 12 --seed 1").stdout == result.stdout


@pytest.mark.parametrize(
    ("config", "options", "cause"),
    [
        (cube(5), "-n 15 --terms interactions", "at least 16 runs"),
        (cube(3), "-n 11 --terms quadratic --blocks 3", "at least 12 runs in 3 blocks"),
        (cube(4, hard=3), "-n 16 --whole-plots 3", "at least 4 whole plots"),
        (cube(6), "-n 12 --method definitive", "at least 13 runs"),
        (cube(6), "-n 15 --method definitive", "13 and 17"),
        (cube(4, hard=1), "--method definitive", "anew in each run"),
        (cube(4, constraints=["x0 + x1 <= 1"]), "--method definitive", "constraints"),
        (cube(30), "--terms quadratic", "limit"),
        (cube(3), "-n 100000", "limit"),
        (cube(6), "-n 100001 --method definitive", "limit"),
        (cube(6), "--blocks 50000 --method definitive", "limit"),
    ],
)
def test_a_refusal_names_the_cause(dk, config, options, cause):
    dk.write("study.yaml", config)
    assert cause in dk.refusal(f"optimal-design -c study.yaml {options}")


def test_added_runs_are_a_new_block_whatever_the_first_design_asked_for(dk):
    first = {"runs": 14, "method": "definitive", "blocks": 2, "replicates": 2}
    dk.write("study.yaml", cube(6, seed=1) | {"optimal-design": first})
    old = dk.table("optimal-design -c study.yaml").assign(y=1.5)
    dk.write("a.csv", old[:14]), dk.write("b.csv", old[14:])
    more = dk.table("optimal-design -c study.yaml --augment a.csv --augment b.csv -n 12 --terms interactions")
    assert more.block.tolist() == [2] * 14 + [3] * 12
