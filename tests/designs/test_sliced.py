import pytest
from helpers import cube, is_latin
from scipy.spatial.distance import pdist


@pytest.mark.parametrize("method", ["random", "maximin", "maxpro", "discrepancy"])
@pytest.mark.parametrize(("slices", "size", "d"), [(2, 1, 2), (3, 5, 1), (4, 6, 3), (9, 3, 2)])
def test_slices_are_latin_and_so_is_their_union(dk, method, slices, size, d):
    design = dk.table(
        f"generate-lhd --factors {d} -n {slices * size} --slices {slices} --method {method} --effort quick"
    )
    assert is_latin(cube(design)) and design["slice"].nunique() == slices
    assert all(len(part) == size and is_latin(cube(part)) for _, part in design.groupby("slice"))


def test_optimised_slices_beat_r_slhd(dk):
    design = dk.table("generate-lhd --factors 8 -n 64 --slices 4 --seed 0")
    assert pdist(cube(design)).min() > 0.752
    assert min(pdist(cube(part)).min() for _, part in design.groupby("slice")) > 0.913


def test_many_slices_in_few_factors_are_spread_as_a_whole_too(dk):
    design = dk.table("generate-lhd --factors 2 -n 220 --slices 11 --effort quick --seed 0")
    assert pdist(cube(design)).min() > 0.035
    assert min(pdist(cube(part)).min() for _, part in design.groupby("slice")) > 0.12


def test_an_uneven_split_names_the_nearest_sizes(dk):
    assert "12, 16" in dk.refusal("generate-lhd --factors 2 -n 14 --slices 4")
