import pytest
from helpers import cube, is_latin, sheet


@pytest.mark.parametrize("options", ["--method random", "", "--method maxpro --placement random", "--placement edge"])
@pytest.mark.parametrize(("n", "m"), [(15, 10), (12, 4), (11, 7), (6, 6), (9, 1), (21, 20)])
def test_nested_designs_of_any_two_sizes(dk, options, n, m):
    design = dk.table(f"generate-lhd --factors 3 -n {n} --nested {m} {options} --effort quick --seed 2")
    low, high = (cube(design[design["source"] == source]) for source in ("low", "high"))
    assert (len(low), len(high)) == (n, m) and is_latin(low) and is_latin(high)
    assert {tuple(row) for row in high} <= {tuple(row) for row in low}


@pytest.mark.parametrize(("old", "added", "nested"), [(5, 15, 5), (5, 15, 10), (12, 3, 4)])
def test_nesting_around_existing_runs(dk, old, added, nested):
    x = cube(dk.table(f"generate-lhd --factors 2 -n {old} --seed 0"))
    dk.write("old.csv", sheet(x, y=1.5))
    design = dk.table(f"generate-lhd --factors 2 --augment old.csv -n {added} --nested {nested} --seed 0")
    low, high = (cube(design[design["source"] == source]) for source in ("low", "high"))
    assert (len(low), len(high)) == (old + added, nested) and {tuple(r) for r in high} <= {tuple(r) for r in low}
    assert (cube(design)[:old] == x).all() and design["y"].notna().sum() == old
