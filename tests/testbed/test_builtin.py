import numpy as np
import pandas as pd
import pytest

from designkit.testbed.builtin import BUILTINS, NAMES


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("branin", [np.pi, 2.275], 0.397887),
        ("ishigami", [np.pi / 2, np.pi / 2, 1], 8.1),
        ("dette-pepelyshev", [0] * 8, 41),
        ("borehole", [0.1, 25050, 89335, 1050, 89.55, 760, 1400, 10950], 70.872913),
        ("piston", [45, 0.0125, 0.006, 3000, 100000, 293, 350], 0.464397),
        ("chen-2d", [0.5, 0.5], 7.405124),
    ],
)
def test_known_values(name, x, expected):
    assert BUILTINS[name].physical(np.array([x], float))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("leatherman")])
def test_leatherman_surfaces_differ_by_member_and_repeat(dk, name):
    def results(member):
        dk.write("runs.csv", "x1,x2\n0.2,0.3\n0.6,0.9\n")
        dk(f"run --factors 2 -d runs.csv --function {name}:{member} --noise 0")
        return pd.read_csv("runs.csv")["y"].tolist()

    assert results(1) == results(1) != results(2)
