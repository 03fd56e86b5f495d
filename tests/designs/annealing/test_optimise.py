import os
import subprocess

import numpy as np
import pytest
from helpers import DESIGNKIT, cube
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from designkit.designs import latin
from designkit.designs.annealing.chain import Chain, Ramp


def psi(x):
    return np.mean(1 / np.prod([pdist(c[:, None], "sqeuclidean") for c in x.T], axis=0)) ** (1 / x.shape[1])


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
    chain = Chain(layout, criterion, reach=6, rng=np.random.default_rng(1))
    chain.anneal(3000, accept=Ramp(start=0.2, end=0.01))
    assert chain.score == pytest.approx(energy(chain.result()) - energy(layout.points), rel=1e-5)


def test_a_seed_gives_the_same_bytes_on_any_number_of_cores():
    command = [*DESIGNKIT, "generate-lhd", "--factors", "3", "-n", "25", "--seed", "0"]
    pin = (
        (lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})) if hasattr(os, "sched_setaffinity") else None
    )
    assert subprocess.check_output(command) == subprocess.check_output(command, preexec_fn=pin)
