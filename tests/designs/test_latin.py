import pytest
from helpers import cube, is_latin


@pytest.mark.parametrize("method", ["random", "maximin", "maxpro", "discrepancy"])
@pytest.mark.parametrize("placement", ["center", "random", "edge"])
@pytest.mark.parametrize(("n", "d"), [(1, 3), (7, 1), (2, 2), (3, 2), (13, 5)])
def test_every_method_gives_a_latin_hypercube(dk, method, placement, n, d):
    design = dk.table(f"generate-lhd --factors {d} -n {n} --method {method} --placement {placement} --seed 1")
    assert list(design) == ["run", *(f"x{k + 1}" for k in range(d)), "y"]
    assert len(design) == n and design["y"].isna().all() and is_latin(cube(design))
