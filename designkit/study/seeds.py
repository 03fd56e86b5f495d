"""The seed of a command's random numbers: the flag's, the config's, or a new one that is reported."""

import secrets

import numpy as np

from designkit.errors import InputError
from designkit.messages import log
from designkit.numerics import Rng
from designkit.study.study import Study


def choose_seed(seed: int | None, study: Study) -> int:
    seed = study.seed if seed is None else seed
    if seed is None:
        seed = secrets.randbelow(1_000_000)
        log.warning(f"Drew seed {seed}; pass --seed {seed} to repeat this.", extra={"plain": True})
    if seed < 0:
        raise InputError("the seed cannot be negative.")
    return seed


def generator(seed: int | None, study: Study) -> Rng:
    return np.random.default_rng(choose_seed(seed, study))
