import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import designkit
from designkit.study.constraint import Constraint
from designkit.study.factor import Factor
from designkit.study.space import Space

FACTORS = [Factor("a"), Factor("lambda"), Factor("flow rate"), Factor("gas", levels=("Ar", "N"))]


@pytest.mark.parametrize(
    ("method", "least", "gap"), [("maximin", 0.17, 0.16), ("maxpro", 0.08, 0.22), ("discrepancy", 0.1, 0.25)]
)
def test_a_constrained_design_is_feasible_and_well_spread(method, least, gap):
    study = {"factors": {"a": [0, 1], "b": [0, 1]}, "constraints": ["a + b <= 1"], "seed": 0}
    x, probes = (
        designkit.generate_lhd(study, 20, method=method)[["a", "b"]].to_numpy(),
        np.random.default_rng(0).dirichlet([1] * 3, 2000),
    )
    assert (x.sum(axis=1) <= 1).all() and pdist(x).min() > least and cdist(probes[:, :2], x).min(axis=1).max() < gap


@pytest.mark.parametrize("options", [{"slices": 3}, {"nested": 4}])
def test_structured_designs_keep_constraints(options):
    design = designkit.generate_lhd(
        {"factors": {"a": [0, 1], "b": [0, 1]}, "constraints": "a^2 + b^2 <= 0.5"}, 12, seed=0, **options
    )
    assert (design["a"] ** 2 + design["b"] ** 2 <= 0.5).all() and len(design.drop_duplicates(["a", "b"])) == 12


@pytest.mark.parametrize("parts", [3, 10])
def test_mixtures_are_sampled_uniformly(parts):
    names = [f"c{k}" for k in range(parts)]
    space = designkit.load_study(
        {"factors": {n: [0, 1] for n in names}, "constraints": [" + ".join(names) + " == 1"]}
    ).space
    x = space.decode(space.sample(2000, np.random.default_rng(0)))
    assert x.sum(axis=1) == pytest.approx(1, abs=1e-9) and len(x) > 1900
    assert max(stats.kstest(column, stats.beta(1, parts - 1).cdf).statistic for column in x.T) < 0.06


@pytest.mark.parametrize("constraint", ["a + b >= 3", "a + b == 2.5", "sqrt(-1 - a) > 0"])
def test_an_impossible_constraint_is_refused(dk, constraint):
    dk.write("study.yaml", {"factors": {"a": [0, 1], "b": [0, 1]}, "constraints": [constraint], "seed": 0})
    assert "no setting" in dk.refusal("generate-lhd -c study.yaml -n 5")


@pytest.mark.parametrize(
    ("text", "met"),
    [
        ("a + lambda <= 0.3", True),
        ("a + lambda < 0.3", False),
        ("0 < a ≤ lambda^2", False),
        ("`flow rate` = 2*(a + lambda) - 0.1", True),
        ("gas != 'Ar' and max(a, lambda) >= 2e-1", True),
        ("not (gas == 'N') or -a > 0", False),
        ("(a > 0) + (lambda > 0.5) + (gas == 'N') == 2", True),
        ("2*(not a > 0) + (a > 0 and lambda > 0) >= 2", False),
    ],
)
def test_constraint_syntax(text, met):
    assert (Constraint(text, FACTORS).violation(np.array([[0.1, 0.2, 0.5, 1]]))[0] == 0) == met


@pytest.mark.parametrize(
    "text",
    [
        "open('f') > a",
        "a.real > 0",
        "a",
        "a > 'Ar'",
        "gas > 1",
        "[a][0] > 0",
        "(" * 300 + "a" + ")" * 300 + "<1",
        "-" * 900 + "a<1",
    ],
)
def test_what_is_not_a_constraint_is_refused(text):
    with pytest.raises(designkit.InputError):
        Constraint(text, FACTORS)


TOKENS = "a lambda gas 'Ar' 1 0 1e999 + - * / ^ % ( ) , < >= == != and or not sqrt min pi ` '"


@given(st.lists(st.sampled_from(TOKENS.split()), max_size=9).map(" ".join) | st.text(max_size=20))
def test_any_constraint_is_understood_or_refused(text):
    for variant in (text, f"a + {text} <= 1"):
        try:
            violation = Constraint(variant, FACTORS).violation(np.array([[0.0, 0.5, 1, 0]]))
        except designkit.InputError:
            continue
        assert violation[0] >= 0
        assert len(Space(FACTORS, [variant]).branches) >= 1


@pytest.mark.parametrize("term", ["a", "(a>0)", "a*lambda"])
def test_a_long_constraint_is_sampled(term):
    space = Space(FACTORS, ["+".join([term] * min(240, 1900 // (len(term) + 1))) + " <= 30 or lambda == 0"])
    assert len(space.sample(20, np.random.default_rng(0))) >= 10
