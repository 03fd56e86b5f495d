"""How often `effects` names factors that do nothing, and finds those that act. See docs/benchmarks.md.

With a folder as its argument, it also prints the analyses of the studies in it: moulding, plasma and reactor.
"""

import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from harness import publish
from scipy import stats

import designkit

SEED, SCREENS = 7100, 200


def factorial(k):
    return np.array(list(product((-1.0, 1.0), repeat=k)))


def fraction(k, *words):
    base = factorial(k)
    return np.column_stack([base, *(base[:, [int(j) for j in word]].prod(axis=1) for word in words)])


def jacobsthal(q):
    squares = {j * j % q for j in range(1, q)}
    return np.array([[0 if i == j else 1 if (i - j) % q in squares else -1 for j in range(q)] for i in range(q)], float)


def plackett_burman(n, k):
    return np.vstack([jacobsthal(n - 1) + np.eye(n - 1), -np.ones(n - 1)])[:, :k]


def definitive(q, k):
    conference = np.block([[np.zeros((1, 1)), np.ones((1, q))], [np.ones((q, 1)), jacobsthal(q)]])[:, :k]
    return np.vstack([conference, -conference, np.zeros(k)])


def latin(rng, n, k):
    return np.column_stack([(rng.permutation(n) + 0.5) / n * 2 - 1 for _ in range(k)])


EIGHT = fraction(4, "012", "013", "023", "123")
# Each gives the settings, and the runs' groups if they have any.
DESIGNS = {
    "regular fractions": [
        lambda rng: (EIGHT, {}),
        lambda rng: (fraction(4, "012", "013", "023", "123", "0123", "01", "02", "03"), {}),
        lambda rng: (np.vstack([fraction(4, "0123"), np.zeros((3, 5))]), {}),
        lambda rng: (np.delete(EIGHT, rng.integers(16), axis=0), {}),
    ],
    "Plackett–Burman": [lambda rng, size=size: (plackett_burman(*size), {}) for size in ((12, 7), (12, 11), (24, 20))],
    "definitive, Latin": [
        lambda rng: (definitive(5, 6), {}),
        lambda rng: (definitive(13, 10), {}),
        lambda rng: (latin(rng, 24, 6), {}),
    ],
    "blocks, split plots": [
        lambda rng: (EIGHT, {"block": EIGHT[:, 0] * EIGHT[:, 1]}),
        lambda rng: (factorial(5), {"whole_plot": np.arange(32) // 4}),
    ],
}


def truth(rng, x, count):
    """Effects of 2 to 4 noise sd, and each of their interactions and squares one time in three, of 1 to 3."""
    active = rng.choice(x.shape[1], count, replace=False)
    slopes = np.zeros(x.shape[1])
    slopes[active] = rng.choice((-1, 1), count) * rng.uniform(1, 2, count)
    second = [x[:, j] * x[:, k] for j, k in combinations(active, 2)] + [2 * x[:, k] ** 2 for k in active]
    sizes = rng.choice((-1, 1), len(second)) * rng.uniform(0.5, 1.5, len(second)) * (rng.random(len(second)) < 1 / 3)
    return x @ slopes + sum(size * column for size, column in zip(sizes, second, strict=True)), 2 * slopes


def plain_rule(x, y):
    """Main effects by least squares, at 5% each: by t, or by Lenth's margin with under three degrees of freedom."""
    matrix = np.c_[np.ones(len(y)), x]
    inverse, freedom = np.linalg.inv(matrix.T @ matrix), len(y) - matrix.shape[1]
    b = inverse @ matrix.T @ y
    sizes = np.abs(b / np.sqrt(np.diag(inverse)))[1:]
    if freedom >= 3:
        return sizes > stats.t.ppf(0.975, freedom) * np.linalg.norm(y - matrix @ b) / np.sqrt(freedom)
    return sizes > stats.t.ppf(0.975, len(sizes) / 3) * 1.5 * np.median(sizes[sizes < 3.75 * np.median(sizes)])


def screen(rng, design, count):
    x, groups = design(rng)
    y, effects = truth(rng, x, count)
    y = y + rng.standard_normal(len(x))
    for labels in groups.values():
        y += rng.choice((0.5, 1, 3)) * rng.standard_normal(len(x))[np.unique(labels, return_inverse=True)[1]]
    names = [f"x{k + 1}" for k in range(x.shape[1])]
    frame = pd.DataFrame(x, columns=names).assign(y=y, **groups)
    result = designkit.effects({"factors": {name: [-1, 1] for name in names}}, frame)
    found = result["responses"]["y"]
    mains = [found["terms"][name] for name in names]
    return {
        "acts": effects != 0,
        "named": np.array([found["active"][name] > 0.5 for name in names]),
        "plain": plain_rule(x, y),
        "warned": [bool(found["warnings"])],
        "held": np.isin(names, list(result["next"]["hold"])),
        "covered": np.array([t["lower"] <= e <= t["upper"] for t, e in zip(mains, effects, strict=True)]),
    }


def row(name, noise, real):
    def share(values):
        return f"{np.mean(values):.1%}"

    joined = {key: np.concatenate([each[key] for each in real]) for key in real[0]}
    acts, rules = joined["acts"], ("named", "plain")
    return [
        name,
        len(noise),
        "{} ({})".format(*(share([each[rule].any() for each in noise]) for rule in rules)),
        *("{} ({})".format(*(share(joined[rule][kind]) for rule in rules)) for kind in (acts, ~acts)),
        share(joined["held"][acts]),
        share(joined["covered"]),
        share(joined["warned"]),
    ]


def simulate(seed, screens):
    rng, noise, real = np.random.default_rng(seed), {}, {}
    designs = [(family, design) for family, own in DESIGNS.items() for design in own]
    for k in range(screens):
        family, design = designs[k % len(designs)]
        noise.setdefault(family, []).append(screen(rng, design, 0))
        real.setdefault(family, []).append(screen(rng, design, rng.integers(1, 5)))
    rows = [row("all", *([each for own in kind.values() for each in own] for kind in (noise, real)))]
    return rows + [row(family, noise[family], real[family]) for family in DESIGNS]


if __name__ == "__main__":
    header = ["Designs", "Screens of each kind", "Noise: any factor named", "Active factors named"]
    header += ["Inert ones named", "Active ones held", "Main effects covered", "Screens with a warning"]
    publish("screening", header, simulate(SEED, SCREENS))
    for folder in (Path(each) / name for each in sys.argv[1:] for name in ("moulding", "plasma", "reactor")):
        designkit.effects(folder / "study.yaml", folder / "runs.csv", output="-")
