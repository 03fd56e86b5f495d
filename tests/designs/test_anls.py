import numpy as np
import pytest
from helpers import cube, is_even

from designkit.designs.anls import nested_array


@pytest.mark.parametrize(
    ("a", "b", "n", "m"),
    [
        ([8, 8, 4], [2, 2, 2], 64, 4),
        ([16, 16, 8], [4, 4, 4], 256, 16),
        ([9, 9, 3], [3, 3, 3], 81, 9),
        ([4] * 5, [2] * 5, 64, 8),
        ([6, 4], [2, 2], 48, 4),
    ],
)
@pytest.mark.parametrize("procedure", [1, 2])
def test_propositions_3_1_and_3_2(dk, a, b, n, m, procedure):
    levels = f"--levels {','.join(map(str, a))} --nested-levels {','.join(map(str, b))}"
    for options in ("--seed 0", "--seed 1", "--seed 2 --placement center"):
        design = dk.table(f"anls --factors {len(a)} {levels} --procedure {procedure} {options}")
        low, high = (cube(design[design["source"] == source]) for source in ("low", "high"))
        assert (len(low), len(high)) == (n, m) and (low[:m] == high).all()
        assert is_even(low, a) and is_even(low, b if procedure == 1 else a, 2) and is_even(high, b, 2)
        assert not is_even(np.vstack([high[1:], high[-1:]]), b, 2)


def test_procedure_one_spreads_the_small_design_over_the_fine_levels(dk):
    design = dk.table("anls --factors 3 --levels 16,16,8 --nested-levels 4 --seed 0")
    assert is_even(cube(design[design["source"] == "high"]), [16, 16, 8])


def test_a_supplied_nested_array(dk):
    np.savetxt("noa.txt", nested_array([4, 4, 4], [2, 2, 2]).symbols + 1, "%d")
    assert len(dk.table("anls --factors 3 --oa noa.txt --nested-runs 4")) == 20
    assert "first 6 rows" in dk.refusal("anls --factors 3 --oa noa.txt --nested-runs 6")
