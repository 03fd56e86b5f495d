"""Aliases, moments, efficiency and power, against textbook values and direct calculation."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import hadamard

from designkit.api.arguments import as_study
from designkit.linear.aliases import BLOCKS, MEAN, centre_runs, full_aliases, partial_aliases
from designkit.linear.measures import describe_terms
from designkit.linear.moments import moments
from designkit.linear.terms import LinearModel
from designkit.report.terms import terms_summary

RANGE, TWO, THREE = [0, 1], {"levels": ["p", "q"]}, {"levels": ["p", "q", "r"]}


def space_of(*factors, constraints=()):
    return as_study({"factors": dict(zip("ABCDEFGHIJKL", factors, strict=False)), "constraints": [*constraints]}).space


def factorial(*levels):
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def half_fraction():
    signs = 2 * factorial(2, 2, 2) - 1
    return (np.column_stack([signs, signs.prod(axis=1)]) + 1) / 2


def named(aliases):
    return {term.name: [other.name for other in others] for term, others in aliases.items() if others}


def f_power(noncentrality, width, df):
    return stats.ncf.sf(stats.f.isf(0.05, width, df), width, df, noncentrality)


def test_power_is_that_of_skprs_example():
    found = describe_terms(space_of(RANGE, TWO, THREE), "main", factorial(2, 2, 3))
    assert found["power"] == pytest.approx({"A": 0.8425, "B": 0.8425, "C": 0.5165}, abs=1e-4)
    assert found["d_efficiency"] == 1 and found["error_df"] == {"run": 7} and found["aliases"] == {}
    assert found["i_criterion"] == pytest.approx((1 + 1 / 3 + 1 + 2) / 12)
    assert f_power(3 * found["detectable_effect"]["A"] ** 2, 1, 7) == pytest.approx(0.8)


def test_a_split_plot_judges_each_term_in_its_own_stratum():
    space = space_of({"low": 0, "high": 1, "hard_to_change": True}, RANGE, RANGE)
    found = describe_terms(space, "interactions", np.tile(factorial(2, 2, 2), (3, 1)), plot=np.arange(24) // 4)
    assert found["error_df"] == {"run": 13, "whole_plot": 4} and found["d_efficiency"] == 1
    assert found["power"]["A"] == pytest.approx(f_power(24 / 5, 1, 4))
    assert found["power"]["A:B"] == pytest.approx(f_power(24, 1, 13))


def test_blocks_cost_nothing_unless_they_hide_a_term():
    space, points = space_of(RANGE, RANGE, RANGE), factorial(2, 2, 2)
    assert describe_terms(space, "interactions", points, block=points.sum(axis=1) % 2)["d_efficiency"] == 1
    found = describe_terms(space, "main", points, block=points[:, 0])
    assert found["d_efficiency"] == pytest.approx(0.2**0.25)
    assert found["aliases"] == {"A": [BLOCKS.name]} and found["power"]["A"] is None
    assert "A shift between blocks would pass for A" in " ".join(terms_summary(found).split())


def test_terms_that_cannot_be_estimated_are_named():
    found = describe_terms(space_of(*[RANGE] * 4), "interactions", np.tile(half_fraction(), (2, 1)))
    assert found["not_estimable"] == ["A:B", "A:C", "A:D", "B:C", "B:D", "C:D"]
    assert (found["d_efficiency"], found["i_criterion"], found["power"]["A:B"]) == (0, None, None)
    assert found["power"]["A"] == pytest.approx(f_power(16, 1, 8))
    assert "A:B = C:D" in terms_summary(found) and "cannot estimate A:B" in terms_summary(found)


def test_a_saturated_design_has_no_power_and_says_what_holds():
    found = describe_terms(space_of(*[RANGE] * 7), "main", (hadamard(8)[:, 1:] + 1) / 2)
    assert set(found["power"].values()) == {None} and found["standard_error"]["A"] == pytest.approx(0.5**0.5)
    assert "only if most terms do nothing" in " ".join(terms_summary(found).split())


def test_centre_points_and_wider_ranges_leave_the_aliases():
    factors = space_of(RANGE, RANGE, RANGE, TWO).factors
    points = np.vstack([half_fraction(), [[0.5, 0.5, 0.5, 0], [0.5, 0.5, 0.5, 1]]]) * [0.4, 1, 1, 1]
    found = named(full_aliases(factors, points))
    assert found["A:B"] == ["C:D"] and found["A^2"] == ["B^2", "C^2"] and "A" not in found
    assert centre_runs(factors, points).tolist() == [False] * 8 + [True] * 2
    assert named(full_aliases(factors, points[:8]))["A^2"] == [MEAN.name]


def test_unordered_levels_of_a_latin_square():
    points = factorial(3, 3)
    points = np.column_stack([points, 2 * points.sum(axis=1) % 3 / 2])
    assert named(full_aliases(space_of(THREE, THREE, THREE).factors, points))["C"] == ["A:B"]


def test_plackett_and_burmans_design_has_partial_aliases_of_a_third():
    first = np.array([1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0.0])
    points, factors = np.vstack([*(np.roll(first, k) for k in range(11)), 0 * first]), space_of(*[TWO] * 11).factors
    assert not named(full_aliases(factors, points))
    others = next(iter(partial_aliases(factors, points).values()))
    signs = 2 * points - 1
    assert len(others) == 45
    assert all(r == pytest.approx(np.mean(signs[:, [0, *term.factors]].prod(axis=1))) for term, r in others.items())


def test_moments_are_exact_for_ranges_steps_and_levels():
    space = space_of(RANGE, {"low": 0, "high": 4, "step": 1}, THREE, THREE)
    model, (nodes, weights) = LinearModel.over(space, "quadratic"), np.polynomial.legendre.leggauss(5)
    matrix = model.matrix(np.array([[(node + 1) / 2, *rest] for node in nodes for rest in factorial(5, 3, 3)]))
    assert moments(model, space) == pytest.approx(matrix.T * np.repeat(weights / 90, 45) @ matrix, abs=1e-10)


@pytest.mark.parametrize(("kind", "runs", "variance"), [("main", 3, 0.5), ("quadratic", 6, 19 / 30)])
def test_simplex_lattices_are_the_best_for_a_mixture(kind, runs, variance):
    points = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])[:runs]
    space = space_of(RANGE, RANGE, RANGE, constraints=["A + B + C == 1"])
    found = describe_terms(space, kind, points)
    assert found["d_efficiency"] > 0.99 and found["i_criterion"] == pytest.approx(variance, rel=0.02)
    shrunk = describe_terms(space, kind, (points + 1 / 3) / 2)["d_efficiency"]
    assert shrunk == pytest.approx(0.25 ** ({"main": 2, "quadratic": 8}[kind] / runs), rel=0.02)
