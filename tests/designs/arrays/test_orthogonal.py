import numpy as np
from helpers import is_even

from designkit.designs.arrays.orthogonal import orthogonal_array


def test_sizes(dk):
    assert len(dk.table("sliced-u --factors 4 --slices 3")) == 18
    assert "18, 27" in dk.refusal("sliced-u --factors 4 --slices 3 -n 20")
    assert "8, 12" in dk.refusal("anls --factors 2 --levels 10 --nested-levels 4")


def test_built_arrays_avoid_repeated_rows():
    for n, s, k in ((36, 3, 5), (81, 3, 5), (64, 4, 9), (16, 2, 4)):
        assert len(np.unique(orthogonal_array(n, s, k, 2, np.random.default_rng(0)), axis=0)) == n


def test_spare_room_in_an_array_goes_to_balancing_triples():
    assert is_even((orthogonal_array(64, 4, 6, 2, np.random.default_rng(0)) + 0.5) / 4, 4, 3)
