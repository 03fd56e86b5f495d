"""The effects command: against statsmodels and known figures, on ordinary faults, and the command that it suggests."""

import shlex
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import designkit
from designkit.api.arguments import as_study
from designkit.linear import box_meyer
from designkit.linear.lenth import null_ratios, pseudo_error
from designkit.linear.screen import Screen

NAMES = "ABCDEFGHIJKLMNOPQRSTUVWX"


def factorial(k):
    return np.array(list(product((-1.0, 1.0), repeat=k)))


def jacobsthal(q):
    squares = {j * j % q for j in range(1, q)}
    return np.array([[0 if i == j else 1 if (i - j) % q in squares else -1 for j in range(q)] for i in range(q)], float)


EIGHT = np.column_stack([factorial(4), *(factorial(4)[:, each].prod(axis=1) for each in combinations(range(4), 3))])
TWELVE = np.vstack([jacobsthal(11) + np.eye(11), -np.ones(11)])


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


SIGNAL = 20 + 4 * EIGHT[:, 0] - 3 * EIGHT[:, 1] + 2.5 * EIGHT[:, 0] * EIGHT[:, 1] + noise(16)


def sheet(x, y, **columns):
    return pd.DataFrame(x, columns=list(NAMES[: x.shape[1]])).assign(y=y, **columns)


def config(frame, factors=(), y=(), **more):
    own = {name: [-1, 1] for name in frame if name in NAMES}
    return {"factors": own | dict(factors), "responses": {"y": dict(y)}} | more


def read(frame, factors=(), y=(), terms=None, **more):
    return designkit.effects(config(frame, factors, y, **more), frame, terms=terms)["responses"]["y"]


def active(found):
    return "".join(name for name, chance in found["active"].items() if chance > 0.5)


def interval(term):
    return [term["effect"], term["lower"], term["upper"]]


def twice(fit, name):
    return pytest.approx(2 * np.r_[fit.params[name], fit.conf_int().loc[name]], abs=1e-6)


def test_replicates_with_a_lost_run_agree_with_least_squares():
    x = np.tile(factorial(3), (2, 1))[1:]
    frame = sheet(x, 2 * x[:, 0] - x[:, 1] * x[:, 2] + noise(15))
    fit, found = smf.ols("y ~ (A + B + Q('C'))**2", frame).fit(), read(frame)
    for name in fit.params.index[1:]:
        term = found["terms"][name.replace("Q('C')", "C")]
        assert interval(term) == twice(fit, name) and term["p_value"] == pytest.approx(fit.pvalues[name])


def test_a_square_is_from_the_middle_to_the_ends_and_a_log_response_has_ratios():
    x = np.array(list(product((-1.0, 0, 1), repeat=2)) * 2)
    frame = sheet(x, np.exp(x[:, 0] + 0.7 * x[:, 1] ** 2 + 0.1 * noise(18)))
    fit = smf.ols("np.log(y) ~ A*B + I(A**2) + I(B**2)", frame).fit()
    terms = read(frame, y={"transform": "log"})["terms"]
    assert interval(terms["A"]) == twice(fit, "A") and terms["A"]["ratio"] == pytest.approx(np.exp(2 * fit.params["A"]))
    assert 2 * np.array(interval(terms["B^2"])) == twice(fit, "I(B ** 2)")


@pytest.mark.parametrize("column", ["day", "block"])
def test_blocks_agree_with_the_analysis_of_variance_declared_or_not(column):
    x, days = np.tile(factorial(2), (4, 1)), np.repeat(np.arange(4), 4)
    frame = sheet(x, x[:, 0] + 5 * noise(4, 1)[days] + noise(16), **{column: days})
    fit = smf.ols(f"y ~ A*B + C({column})", frame).fit()
    found = read(frame, {"day": {"role": "block"}} if column == "day" else {})
    assert all(interval(found["terms"][name]) == twice(fit, name) for name in ("A", "B", "A:B"))


def split_plot():
    plots = np.repeat(np.arange(8), 4)
    x = np.c_[np.tile([-1.0, 1], 4)[plots], np.tile(factorial(2), (8, 1))]
    return sheet(x, 2 * x[:, 1] + 3 * noise(8, 2)[plots] + noise(32), whole_plot=plots).rename(columns={"C": "D"})


HARD = {"A": {"low": -1, "high": 1, "hard_to_change": True}}


def test_a_split_plot_judges_each_term_in_its_own_stratum():
    frame = split_plot()
    found = read(frame, HARD)
    between = smf.ols("y ~ A", frame.groupby("whole_plot").mean()).fit()
    within = smf.ols("y ~ B + D + A:B + A:D + B:D + C(whole_plot)", frame).fit()
    assert interval(found["terms"]["A"]) == twice(between, "A") and found["terms"]["A"]["stratum"] == "whole_plot"
    assert all(interval(found["terms"][name]) == twice(within, name) for name in ("B", "A:B", "B:D"))
    assert active(found) == "B"


def test_an_unbalanced_split_plot_agrees_with_reml():
    frame = split_plot().drop([0, 5, 6, 19])
    fit = smf.mixedlm("y ~ A + B + D", frame, groups="whole_plot").fit(reml=True, gtol=1e-8)
    found = read(frame, HARD, terms="main")
    assert found["strata"]["whole_plot"]["sd"] ** 2 == pytest.approx(fit.cov_re.iloc[0, 0], rel=1e-3)
    assert found["strata"]["runs"]["sd"] ** 2 == pytest.approx(fit.scale, rel=1e-3)
    for name in "ABD":
        assert found["terms"][name]["effect"] == pytest.approx(2 * fit.params[name], abs=1e-3)
        assert found["terms"][name]["se"] == pytest.approx(2 * fit.bse[name], rel=0.01)
    assert found["terms"]["A"]["df"] == pytest.approx(6, abs=0.1)


def test_unordered_levels_have_deviations_and_an_f_test():
    x, gas = np.tile(factorial(1), (9, 1)), np.repeat(["air", "argon", "neon"], 6)
    frame = sheet(x, x[:, 0] + 3 * (gas == "argon") + noise(18), gas=gas)
    term = read(frame, {"gas": {"levels": ["air", "argon", "neon", "never run"]}}, terms="main")["terms"]["gas"]
    fit, means = smf.ols("y ~ A + C(gas, Sum)", frame).fit(), frame.groupby("gas").y.mean()
    assert term["p_value"] == pytest.approx(anova_lm(fit).loc["C(gas, Sum)", "PR(>F)"])
    assert 2 * np.array(list(term["levels"]["argon"].values())) == twice(fit, "C(gas, Sum)[S.argon]")
    assert term["effect"] == pytest.approx(means.max() - means.min())


def test_lenths_critical_values_are_the_published_ones():
    """Ye and Hamada's, for one effect at 5%."""
    for count, value in ((7, 2.297), (15, 2.156), (31, 2.064)):
        assert np.quantile(null_ratios(np.eye(count)), 0.95) == pytest.approx(value, abs=0.03)
    assert pseudo_error(np.array([1.0, -2, 3, 4, 40])) == 1.5 * 2.5


def test_a_saturated_fraction_names_its_aliases_with_their_signs(dk):
    x = EIGHT * [1, 1, 1, 1, -1, 1, 1, 1]
    frame = sheet(x, SIGNAL)
    found = read(frame)
    terms, contrast = found["terms"], SIGNAL @ (x[:, 0] * x[:, 1]) / 8
    assert len(terms) == 36 and sorted(terms["A:B"]["aliases"]) == ["C:E", "D:F", "G:H"]
    assert (terms["A:B"]["effect"], terms["C:E"]["effect"]) == pytest.approx((contrast, -contrast))
    assert terms["C:E"]["upper"] == pytest.approx(-terms["A:B"]["lower"])
    assert (found["strata"]["runs"]["noise"], active(found), found["warnings"]) == ("lenth", "AB", [])
    dk.write("study.yaml", config(frame) | {"effects": {"terms": "interactions"}})
    dk.write("runs.csv", frame)
    for options in ("--json --plots pictures", "", ""):  # each may replace the last
        dk(f"effects -c study.yaml -d runs.csv -o found {options}")
    (line,) = [line for line in Path("found").read_text().splitlines() if "A:B" in line]
    assert "-C:E" in line and "G:H" in line
    assert sorted(path.name for path in Path("pictures").iterdir()) == ["y-effects.png", "y-half-normal.png"]


def test_partial_aliases_are_the_thirds_of_a_plackett_burman_design():
    found = read(sheet(TWELVE[:, :7], 5 * TWELVE[:, 0] + noise(12)))
    expected = {f"{NAMES[j]}:{NAMES[k]}": TWELVE[:, [0, j, k]].prod(1).mean() for j, k in combinations(range(1, 7), 2)}
    assert found["terms"]["A"]["partial_aliases"] == pytest.approx(expected, abs=1e-5)


def test_chances_are_box_and_meyers_by_direct_enumeration():
    x = TWELVE[:, :5]
    y = 2 * x[:, 1] + 2 * x[:, 3] + 2 * x[:, 1] * x[:, 3] + noise(12, 3)
    models, weights = np.array(list(product((0, 1), repeat=5))), []
    for model in models:
        sets = [each for order in range(4) for each in combinations(np.flatnonzero(model), order)]
        matrix = np.column_stack([x[:, list(each)].prod(axis=1) for each in sets])
        precision = matrix.T @ matrix + np.diag([0] + [1.6**-2] * (len(sets) - 1))
        left = y @ y - y @ matrix @ np.linalg.solve(precision, matrix.T @ y)
        weights.append(3.0 ** -model.sum() * 1.6 ** -len(sets) / np.sqrt(np.linalg.det(precision)) * left**-5.5)
    found = read(sheet(x, y))
    assert found["prior"] == "box-meyer"
    assert list(found["active"].values()) == pytest.approx(weights @ models / sum(weights))


def test_noise_seldom_names_a_factor():
    assert sum(bool(active(read(sheet(TWELVE[:, :7], noise(12, seed))))) for seed in range(50)) <= 5


def test_a_small_effect_is_found_beside_a_huge_one_and_so_are_many():
    assert active(read(sheet(EIGHT, 50 * EIGHT[:, 0] + 2 * EIGHT[:, 1] + noise(16)))) == "AB"
    found = read(sheet(EIGHT, EIGHT[:, :7] @ [3, -3, 4, 3, -4, 3, 3] + noise(16)))
    assert active(found) == "ABCDEFG" and "Lenth's method takes most to be nil" in found["warnings"][0]


def test_a_definitive_screen_of_24_factors_finds_an_interaction_and_a_square():
    conference = np.block([[np.zeros((1, 1)), np.ones((1, 23))], [-np.ones((23, 1)), jacobsthal(23)]])
    x = np.vstack([conference, -conference, np.zeros(24)])
    found = read(sheet(x, x[:, :3] @ [2, -2, 1] + 2 * x[:, 0] * x[:, 1] + 5 * x[:, 2] ** 2 + noise(49)))
    assert active(found) == "ABC" and [name for name, t in found["terms"].items() if t["selected"]] == ["A:B", "C^2"]


def test_centre_points_test_for_curvature():
    centres = 26 + noise(4, 1)
    found = read(sheet(np.vstack([EIGHT, np.zeros((4, 8))]), np.r_[SIGNAL, centres]))
    gap, error = SIGNAL.mean() - centres.mean(), centres.std(ddof=1) * np.sqrt(1 / 16 + 1 / 4)
    assert found["curvature"]["effect"] == pytest.approx(gap) and len(found["terms"]["A^2"]["aliases"]) == 7
    assert found["curvature"]["p_value"] == pytest.approx(2 * stats.t.sf(abs(gap) / error, 3))


def test_a_stated_noise_counts_until_the_runs_contradict_it():
    term = read(sheet(EIGHT, SIGNAL), y={"noise": 1})["terms"]["A"]
    assert term["upper"] - term["effect"] == pytest.approx(1.96 * 0.5, abs=1e-4)
    x, sd = np.tile(factorial(2), (3, 1)), np.linspace(0.5, 2, 12)
    frame = sheet(x, x[:, 0] + sd * noise(12), y_sd=sd)
    fit = smf.wls("y ~ A*B", frame, weights=sd**-2).fit(cov_type="fixed scale")
    assert interval(read(frame)["terms"]["A"]) == pytest.approx(twice(fit, "A").expected, abs=1e-4)
    found = read(frame.drop(columns="y_sd"), y={"noise": 0.05})
    assert found["strata"]["runs"]["noise"] == "residual" and "times the stated noise" in found["warnings"][0]


ORDINARY = {
    "failed": (sheet(EIGHT, [*SIGNAL[:5], "failed", *SIGNAL[6:]]), {}, ""),
    "read back": (sheet(EIGHT * (1 - 0.02 * np.abs(noise((16, 8)))), SIGNAL), {}, ""),
    "pending": (sheet(EIGHT, [*SIGNAL[:15], ""]), {}, "Without a result yet"),
    "censored": (sheet(EIGHT, [f">{y:.0f}" if y == max(SIGNAL) else y for y in SIGNAL]), {}, "Censored"),
    "repeat readings": (sheet(np.repeat(EIGHT, 2, 0), np.repeat(SIGNAL, 2) + noise(32)), {}, "repeat readings"),
    "confounded": (sheet(EIGHT, SIGNAL + 9 * EIGHT[:, 2], block=EIGHT[:, 2]), {}, "without an interval: C"),
    "measured": (sheet(EIGHT, SIGNAL, wet=noise(16, 1)), {"wet": {"role": "measured"}}, ""),
    "sources": (sheet(np.tile(EIGHT, (2, 1)), np.r_[SIGNAL, -SIGNAL], source=np.repeat(["high", "low"], 16)), {}, ""),
}


@pytest.mark.parametrize(("frame", "factors", "warning"), ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_screen_is_read_rightly(frame, factors, warning):
    found = read(frame, factors)
    assert active(found) == "AB" and found["terms"]["A:B"]["lower"] < 5 < found["terms"]["A:B"]["upper"]
    assert "C:E" in found["terms"]["A:B"]["aliases"]
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


def test_an_outlier_is_named():
    (warning,) = read(sheet(EIGHT, SIGNAL + 15 * (np.arange(16) == 4)))["warnings"]
    assert "row 6 is far from" in warning


def test_exact_results_passes_and_mixtures():
    found = read(sheet(EIGHT, 3 * EIGHT[:, 0] + 0.2 * EIGHT[:, 1]), y={"noise": "none"})
    assert active(found) == "AB" and interval(found["terms"]["B"]) == pytest.approx([0.4] * 3, abs=1e-5)
    found = read(sheet(EIGHT, np.where(EIGHT[:, 0] > 0, "18/20", "4/20")))
    assert active(found) == "A" and found["terms"]["A"]["effect"] == pytest.approx(0.7)
    assert found["terms"]["A"]["se"] >= np.sqrt(2 * 0.18 * 0.9 / 160)
    x = np.random.default_rng(0).dirichlet([1, 1, 1], 15)
    frame = sheet(x, x @ [9, 5, 2] + 0.01 * noise(15))
    found = read(frame, {name: [0, 1] for name in "ABC"}, terms="main", constraints=["A + B + C == 1"])
    assert found["terms"]["A"]["effect"] == pytest.approx(7, abs=0.05) and "expense of C" in found["notes"][0]


def test_the_suggested_command_runs_and_holds_the_idle_factors_where_the_goal_leans(dk):
    x = factorial(4)
    y = 5 * x[:, 0] + 4 * x[:, 1] - 0.3 * x[:, 2] + 0.3 * x[:, 3] + x.prod(axis=1)
    frame = sheet(x[:, :3], y, gas=np.where(x[:, 3] > 0, "it's $dry", "wet"), block=x[:, :3].prod(axis=1))
    dk.write("my study.yaml", config(frame, {"gas": {"levels": ["wet", "it's $dry"]}}, {"goal": "maximize"}, seed=1))
    dk.write("my runs.csv", frame)
    step = dk.json("effects -c 'my study.yaml' -d 'my runs.csv'")["next"]
    assert step["hold"] == {"C": -1, "gas": "it's $dry"} and "next-point ei" in step["command"]
    dk(shlex.split(step["command"])[1:])
    new = pd.read_csv("my runs.csv")[16:]
    assert len(new) == 4 and set(new.C) == {-1} and set(new.gas) == {"it's $dry"}


def test_aliases_among_likely_terms_call_for_more_runs_and_noise_holds_nothing():
    frame = sheet(EIGHT, SIGNAL + 3 * EIGHT[:, 2] + 3 * EIGHT[:, 4])
    step = designkit.effects(config(frame), frame)["next"]
    assert "A:B = C:E" in step["reason"] and "--augment runs.csv -n 4 --terms interactions" in step["command"]
    step = designkit.effects(config(frame), frame.assign(y=noise(16)))["next"]
    assert step["hold"] == {} and "No factor is shown" in step["reason"]


def test_without_noise_a_factor_is_held_only_if_its_effect_is_slight():
    frame = sheet(EIGHT, np.exp(EIGHT @ [1.1, 0, 0, 0.2, 0, -0.2, -0.2, 0.1]))
    assert list(designkit.effects(config(frame, y={"noise": "none"}), frame)["next"]["hold"]) == ["B", "C", "E"]


def test_too_little_is_refused_or_said(dk):
    dk.write("runs.csv", "x1,x2,y\n0,0,1\n1,0,\n")
    assert "at least 3" in dk.refusal("effects --factors 2 -d runs.csv")
    assert "-d" in dk.refusal("effects --factors 2")
    with pytest.raises(designkit.InputError, match="quadratic"):
        read(sheet(EIGHT, SIGNAL), terms="quadratc")
    found = read(sheet(TWELVE[:, :5], noise(12)), terms="interactions")
    assert len(found["not_estimated"]) == 10 and "cannot estimate all" in found["warnings"][0]


GOAL = {"goal": "maximize"}


def advice(frame, factors=(), **more):
    return designkit.effects(config(frame, factors, GOAL) | more, frame)["next"]


@pytest.mark.parametrize("runs", [12, 5])
def test_the_evidence_for_any_one_interaction_is_the_mean_over_each(runs):
    x, y, gammas = TWELVE[:runs, :6], noise(runs), np.array([0.8, 3.2])
    screen = Screen(tuple(as_study(6).factors), (x + 1) / 2, y, np.ones(runs), 1e-7)
    evidence = box_meyer._Evidence(screen, dict.fromkeys(screen.mains, 1.0), gammas, np.zeros(2), screen.interactions)
    basis = np.linalg.svd(np.ones((runs, 1)))[0][:, 1:]

    def direct(pair, gamma):
        columns = basis.T @ np.c_[x, x[:, list(pair)].prod(axis=1)]
        v, z = np.eye(runs - 1) + gamma**2 * columns @ columns.T, basis.T @ y
        return np.linalg.det(v) ** -0.5 * (z @ np.linalg.solve(v, z) / (z @ z)) ** (-(runs - 1) / 2)

    full, null = evidence(np.array([[True] * 6, [False] * 6]))
    assert np.exp(full - null) == pytest.approx(
        np.mean([direct(p, g) for p in combinations(range(6), 2) for g in gammas])
    )


def test_four_factors_and_an_interaction_are_found_in_twelve_runs_and_a_star_is_never_held():
    x, named = TWELVE[:, :8], 0
    for seed in range(12):
        frame = sheet(x, x[:, :4] @ [5, 2, 2, 2] + 2 * x[:, 0] * x[:, 1] + noise(12, seed))
        result = designkit.effects(config(frame), frame)
        found, held = result["responses"]["y"], result["next"]["hold"]
        assert all(found["terms"][name]["p_value"] >= 0.05 for name in held) and not set(held) & set("ABCD")
        named += set(active(found)) >= set("ABCD")
    assert named >= 6


def test_many_effects_in_blocks_are_named_and_blocks_are_no_more_precise_than_runs():
    x = EIGHT
    y = x[:, :4] @ [4, 3, 3, 3] + 3 * x[:, 0] * x[:, 1] + noise(16)
    blocks = x[:, 0] * x[:, 3] + 2 * x[:, 1] * x[:, 2]
    y -= 0.9 * pd.Series(y).groupby(blocks).transform("mean").to_numpy()
    found = read(sheet(x, y, block=blocks))
    assert active(found) == "ABCD" and found["terms"]["A:D"]["stratum"] == "block"
    assert found["terms"]["A:D"]["se"] == pytest.approx(found["terms"]["A"]["se"])


def test_what_stands_out_without_an_active_factor_is_not_a_reason_for_wider_ranges():
    frame = sheet(EIGHT, 0.75 * EIGHT[:, 0] * EIGHT[:, 2] + noise(16, 2))
    step = advice(frame)
    assert not active(read(frame)) and "what stands out" in step["reason"] and "Widen" not in step["reason"]


def test_a_hard_factor_with_a_wide_interval_is_not_resolved():
    frame = split_plot()
    frame["y"] += 3 * frame.B
    step = advice(frame, HARD)
    assert step["unresolved"] == ["A"] and list(step["hold"]) == ["D"] and "Not resolved" in step["reason"]
    assert "A" in advice(frame.assign(y=frame.y + 30 * frame.B), HARD)["hold"]


def test_a_definitive_screen_holds_no_peak_at_an_end():
    conference = np.block([[np.zeros((1, 1)), np.ones((1, 7))], [-np.ones((7, 1)), jacobsthal(7)]])
    x = np.vstack([conference, -conference, np.zeros(8)])
    y = x[:, [0, 2, 3]] @ [4, 3, 3] - 5 * x[:, 1] ** 2 - 5 * x[:, 4] ** 2
    holds = [advice(sheet(x, y + noise(17, seed)))["hold"] for seed in range(6)]
    assert {value for each in holds for value in each.values()} == {0}


@pytest.mark.parametrize("level", [-1, 1])
@pytest.mark.parametrize("ends", [[-1, 1], {"levels": ["a", "b"]}])
def test_a_factor_that_failures_follow_is_named_and_held_away_from_them(level, ends):
    x = np.tile(factorial(3), (3, 1))
    frame = sheet(x, 4 * x[:, 0] + 0.1 * level * x[:, 2] + np.repeat([0.0, 1, -1], 8)).astype({"y": object})
    frame.loc[np.flatnonzero(x[:, 2] == level)[:8], "y"] = "failed"
    names = {-1: -1, 1: 1} if isinstance(ends, list) else {-1: "a", 1: "b"}
    step = advice(frame.assign(C=frame.C.map(names)), {"C": ends})
    assert step["hold"]["C"] == names[-level] and step["failures_follow"] == ["C"]
    assert "Failures follow C: 8 of 12 runs" in step["reason"]


def test_one_failure_blames_no_factor():
    assert advice(ORDINARY["failed"][0])["failures_follow"] == []


def test_later_runs_keep_their_holds_and_a_fitted_square_is_curvature():
    later = np.c_[[[0.0, 1], [0.5, 0.4], [-0.4, 0.8], [0.2, -0.3]], np.tile([0.3, -1, 0, 1, 0, 0], (4, 1))]
    x = np.vstack([EIGHT, later])
    step = advice(sheet(x, 4 * x[:, 0] + 3 * x[:, 1] + noise(20)))
    assert len(step["hold"]) >= 5 and all(value == later[0, NAMES.index(name)] for name, value in step["hold"].items())
    x = np.array(list(product((-1.0, 0, 1), (-1.0, 1), (-1.0, 1))) * 2)
    y = 4 * x[:, 0] + 0.1 * x[:, 2] + np.repeat([1.0, -1], 12)
    assert advice(sheet(x, y))["hold"]["C"] == 1 and advice(sheet(x, y - 5 * x[:, 0] ** 2))["hold"]["C"] == 0


def test_the_holds_name_a_response_that_had_no_say():
    frame = sheet(EIGHT, SIGNAL, purity=np.nan)
    step = advice(frame, responses={"y": GOAL, "purity": {"at_least": 95}})
    assert step["hold"] and "rest on y only" in step["reason"] and "purity" in step["reason"]


TANGLED = sheet(EIGHT, (SIGNAL + 3 * EIGHT[:, 2] + 3 * EIGHT[:, 4]).round(1))
PLOTS = TANGLED.assign(whole_plot=np.arange(16) // 2 + 1)
EXTENDED = {
    "two sheets": ([TANGLED[:8], TANGLED[8:]], {}, {}),
    "split plot": ([PLOTS], dict.fromkeys("ABC", HARD["A"]), {"whole_plots": 8}),
    "config": ([TANGLED], {}, {"runs": 16, "blocks": 4, "replicates": 2, "center_points": 2}),
    "levels": ([sheet(EIGHT[:4, 2:4], noise(4), gas=list("abcd"))], {"gas": {"levels": list("abcdefghi")}}, {}),
}


@pytest.mark.parametrize(("frames", "factors", "section"), EXTENDED.values(), ids=EXTENDED)
def test_the_suggested_runs_can_be_added_and_the_old_ones_count_once(dk, frames, factors, section):
    dk.write("study.yaml", config(frames[0], factors, seed=1) | {"optimal-design": section | {"effort": "quick"}})
    for k, frame in enumerate(frames):
        dk.write(f"{k}.csv", frame)
    command = "effects -c study.yaml" + "".join(f" -d {k}.csv" for k in range(len(frames)))
    before = dk.json(command)
    assert f"rows of {k}.csv too, so give it to `effects` in place of" in before["next"]["reason"]
    dk(shlex.split(before["next"]["command"])[1:])
    after = dk.json(f"{command} -d {k}-more.csv")
    assert after["responses"]["y"]["runs"] == before["responses"]["y"]["runs"]
    assert f"-d {k}.csv" not in after["next"]["command"] and f"-d {k}-more.csv" in after["next"]["command"]
