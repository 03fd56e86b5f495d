import itertools

import numpy as np
import pytest
from helpers import cube, is_even, is_latin

SIZES = [(s, s * s, min(s, 3) - (s == 6)) for s in range(2, 10)]
SIZES += [(3, 18, 6), (4, 32, 8), (3, 36, 4), (5, 50, 10), (4, 64, 8), (3, 81, 4), (2, 12, 10), (2, 20, 5), (3, 45, 5)]
SIZES += [(6, 72, 3), (7, 98, 14), (8, 128, 16), (9, 162, 18), (2, 28, 26), (2, 36, 30), (3, 54, 24)]


def is_sliced_u(design, s):
    """Proposition 2.1."""
    slices = [cube(part) for _, part in design.groupby("slice")]
    return len(slices) == s and is_latin(cube(design)) and is_even(cube(design), s, 2) and all(map(is_latin, slices))


@pytest.mark.parametrize(("s", "n", "d"), SIZES)
def test_proposition_2_1(dk, s, n, d):
    for options in ("--seed 0", "--seed 1", "--seed 2 --optimize --effort quick"):
        design = dk.table(f"sliced-u --factors {d} --slices {s} -n {n} {options}")
        assert len(design) == n and is_sliced_u(design, s)


def test_a_spoiled_design_is_rejected(dk):
    design = dk.table("sliced-u --factors 3 --slices 3 -n 18 --seed 0")
    rows = [design["x1"].idxmin(), design["x1"].idxmax()]
    design.loc[rows, "x1"] = design.loc[rows[::-1], "x1"].to_numpy()
    assert not is_sliced_u(design, 3)
    assert not is_sliced_u(dk.table("generate-lhd --factors 3 --slices 3 -n 18 --method random --seed 0"), 3)


@pytest.mark.parametrize(
    ("s", "n", "d"), [(2, 8, 2), (2, 24, 6), (3, 27, 2), (3, 54, 2), (3, 81, 7), (4, 64, 4), (5, 125, 4), (6, 216, 2)]
)
@pytest.mark.parametrize("options", ["--seed 0", "--seed 1 --optimize --effort quick"])
def test_strength_three(dk, s, n, d, options):
    design = dk.table(f"sliced-u --factors {d} --slices {s} -n {n} --strength 3 {options}")
    assert is_sliced_u(design, s) and is_even(cube(design), s, 3)
    assert all(is_even(cube(part), s, 2) for _, part in design.groupby("slice"))
    parts = [cube(part) for _, part in design.groupby(["slice", "subslice"])]
    assert len(parts) == s * s and all(map(is_latin, parts))


L9 = np.array([[a, b, (a + b) % 3, (a + 2 * b) % 3] for a, b in itertools.product(range(3), repeat=2)])


@pytest.mark.parametrize(
    ("header", "separator", "start"),
    [("", " ", 0), ("", "", 0), ("", "", 1), ("a,b,c,d\n", ",", 1), ("OA(9, 3^4)\n\n", "\t", 0), ("1 2 3 4\n", " ", 1)],
)
def test_arrays_as_downloaded(dk, header, separator, start):
    dk.write("oa.txt", header + "".join(separator.join(map(str, row + start)) + " \r\n" for row in L9))
    assert is_sliced_u(dk.table("sliced-u --factors 3 --oa oa.txt"), 3)


def test_a_bad_array_names_its_columns(dk):
    dk.write("oa.txt", "".join(f"{a} {b} {c} {b}\n" for a, b, c, _ in L9))
    assert "(2, 4)" in dk.refusal("sliced-u --factors 2 --slices 3 --oa oa.txt")
