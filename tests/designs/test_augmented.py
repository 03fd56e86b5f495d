import numpy as np
import pytest
from helpers import cube, is_latin
from scipy.spatial.distance import pdist


@pytest.mark.parametrize("method", ["random", "optimal", "maxpro"])
def test_augmenting_keeps_old_rows_as_typed(dk, method):
    old = "x1,x2,y,note\n0,0.60,1.0,first\n0.3,1,>2,\n0.6,0,,\n1,0.3,4e0,last\n"
    dk.write("old.csv", old)
    command = f"generate-lhd --factors 2 --augment old.csv -n 4 --method {method} --seed 0"
    assert dk(command).stdout.startswith(old) and is_latin(cube(dk.table(command)))


def test_augmenting_says_when_the_union_cannot_be_latin(dk):
    dk.write("old.csv", "x1\n0.49\n0.51\n")
    result = dk("generate-lhd --factors 1 --augment old.csv -n 1 --seed 0")
    assert "cannot be Latin" in result.stderr and len(result.stdout.splitlines()) == 4


def test_optimal_and_seeded_beat_r_lhs(dk):
    dk("generate-lhd --factors 8 -n 20 --method random --seed 0 -o old.csv")
    for method, in_r in (("optimal", 728), ("seeded", 699)):
        union = cube(dk.table(f"generate-lhd --factors 8 --augment old.csv -n 20 --method {method} --seed 0"))
        assert np.sum(1 / pdist(union)) < in_r and is_latin(union)
    dk("run --factors 8 -d old.csv --function borehole")
    assert "optimal" in dk.refusal("generate-lhd --factors 8 --augment old.csv -n 20 --method seeded --seed 0")
