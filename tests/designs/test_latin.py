import os
import subprocess

import numpy as np
import pytest
from helpers import DESIGNKIT, cube, is_latin, sheet
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from designkit.designs import latin
from designkit.designs.annealing.chain import Chain


def psi(x):
    return np.mean(1 / np.prod([pdist(c[:, None], "sqeuclidean") for c in x.T], axis=0)) ** (1 / x.shape[1])


@pytest.mark.parametrize("method", ["random", "maximin", "maxpro", "discrepancy"])
@pytest.mark.parametrize("placement", ["center", "random", "edge"])
@pytest.mark.parametrize(("n", "d"), [(1, 3), (7, 1), (2, 2), (3, 2), (13, 5)])
def test_every_method_gives_a_latin_hypercube(dk, method, placement, n, d):
    design = dk.table(f"generate-lhd --factors {d} -n {n} --method {method} --placement {placement} --seed 1")
    assert list(design) == ["run", *(f"x{k + 1}" for k in range(d)), "y"]
    assert len(design) == n and design["y"].isna().all() and is_latin(cube(design))


@pytest.mark.parametrize(
    ("method", "score", "n", "d", "best_peer"),
    [
        ("maximin", lambda x: -pdist(x).min(), 20, 2, -0.212),
        ("maximin", lambda x: -pdist(x).min(), 50, 5, -0.57),
        ("maxpro", psi, 20, 2, 29.15),
        ("maxpro", psi, 50, 5, 31.98),
        ("discrepancy", qmc.discrepancy, 20, 2, 0.000807),
        ("discrepancy", qmc.discrepancy, 100, 10, 0.0183),
    ],
)
def test_default_effort_beats_the_best_peer(dk, method, score, n, d, best_peer):
    assert score(cube(dk.table(f"generate-lhd --factors {d} -n {n} --method {method} --seed 0"))) <= best_peer


@pytest.mark.parametrize(
    ("criterion", "energy"),
    [
        ("reciprocal", lambda x: np.sum(1 / pdist(12 * x))),
        ("maxpro", lambda x: 66 * (0.05 * psi(x)) ** 3),
        ("discrepancy", lambda x: 72 * qmc.discrepancy(x)),
    ],
)
def test_swap_costs_add_up_to_the_change_in_the_criterion(criterion, energy):
    layout = latin.plain(12, 3, "center", np.random.default_rng(0))
    chain = Chain(layout, criterion, 6, np.random.default_rng(1))
    chain.anneal(3000, (0.2, 0.01))
    assert chain.score == pytest.approx(energy(chain.result()) - energy(layout.points), rel=1e-5)


def test_a_seed_gives_the_same_bytes_on_any_number_of_cores():
    command = [*DESIGNKIT, "generate-lhd", "--factors", "3", "-n", "25", "--seed", "0"]
    pin = (
        (lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})) if hasattr(os, "sched_setaffinity") else None
    )
    assert subprocess.check_output(command) == subprocess.check_output(command, preexec_fn=pin)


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
