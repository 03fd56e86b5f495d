"""Named sources: three levels of fidelity, old campaigns that mislead, and old campaigns that were measured.

Usage: python benchmarks/sources.py [PART ...]

The parts `measured` and `regret` need the folder of measured tables, in the environment variable TABLES.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from harness import in_parallel, mean_and_error, paired_ratio, publish, rmse, run_parts, sheet, timed
from measured import our_prediction, protocol_in
from problems import DEVELOPMENT, HELD_OUT
from problems.levels import THREE_LEVELS

import designkit
from designkit.modelling.source_warnings import unchecked_links

FIRST_SEED = 2000  # the model was developed on seeds under 2,000
NEW, OLD = 8, 40  # runs
COSTS = (60, 8, 1)  # of the levels, the finest first
Function = Callable[[np.ndarray], np.ndarray]
Results = dict[str, tuple[np.ndarray, np.ndarray]]


def seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def latin(d: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """The maximin one of 30 random Latin hypercubes."""
    tried = (np.argsort(rng.random((30, n, d)), axis=1) + rng.random((30, n, d))) / n
    return max(tried, key=lambda x: (np.sum((x[:, None] - x) ** 2, axis=2) + np.eye(n)).min())


def fitted(runs: Results) -> designkit.Model:
    d = next(iter(runs.values()))[0].shape[1]
    config = {"factors": {f"x{k + 1}": [0, 1] for k in range(d)}, "responses": ["y"]}
    if len(runs) > 1:
        config["sources"] = {name: {} for name in runs}
    table = pd.concat([sheet(x, y=y, source=name) for name, (x, y) in runs.items()])
    return designkit.fit_gp(config, table if len(runs) > 1 else table.drop(columns="source"))


def scores(runs: Results, truth: Function) -> list[float]:
    return scores_of(fitted(runs), truth)


def scores_of(model: designkit.Model, truth: Function) -> list[float]:
    """For the last source: the RMSE over the response's sd, and the coverage."""
    at = np.random.default_rng(9).random((400, len(model.study.factors)))
    fit, y = model.fits["y"], truth(at)
    found = {key: each[:, 0] for key, each in fit.summarise(fit.surrogate.predict(model.study.points(at))).items()}
    return [rmse(found["mean"] - y) / y.std(), float(np.mean((found["lower"] <= y) & (y <= found["upper"])))]


def allocations(d: int) -> list[tuple[int, int, int]]:
    """Runs of each level, the finest first, all at about one cost: of the three, and then two ways for each pair."""
    three = (d + 2, 10 * d, 60 * d)
    budget = int(np.dot(three, COSTS))
    pairs = [(n, left // 8, 0) for n in (d + 2, 2 * d + 2) for left in [budget - 60 * n]]
    return [three, *pairs, *((n, 0, budget - 60 * n) for n in (d + 2, 2 * d + 2))]


def runs_at_levels(name: str, counts: tuple[int, ...], seed: int) -> Results:
    d, function = THREE_LEVELS[name]
    names = ("fine", "medium", "coarse")
    designs = {level: latin(d, n, np.random.default_rng([seed, level])) for level, n in enumerate(counts) if n}
    return {names[level]: (x, function(x, level)) for level, x in reversed(designs.items())}


def at_levels(name: str, counts: tuple[int, ...], seed: int) -> list[float]:
    return scores(runs_at_levels(name, counts, seed), lambda x: THREE_LEVELS[name][1](x, 0))


def against_pairs(name: str, splits: list[tuple[int, int, int]], count: int) -> list:
    """A row of the table, for the first of the `splits` against the best of the others."""
    cases = [(name, counts, seed) for counts in splits for seed in seeds(count)]
    three, *pairs = np.reshape(in_parallel(at_levels, cases), (-1, count, 2))
    best = int(np.argmin([np.log(each[:, 0]).mean() for each in pairs]))
    errors = [float(np.exp(np.log(each[:, 0]).mean())) for each in (three, pairs[best])]
    runs = [", ".join(map(str, splits[k][::-1])) for k in (0, best + 1)]
    ratio = paired_ratio(three[:, 0], pairs[best][:, 0])
    return [name, runs[0], errors[0], runs[1], errors[1], ratio, mean_and_error(three[:, 1], 2)]


_OF_LEVELS = ["problem", "runs, coarse to fine", "error", "the best pair's runs", "its error", "ratio", "coverage"]


def levels(count: int = 3) -> None:
    rows = [against_pairs(name, allocations(d), count) for name, (d, _) in THREE_LEVELS.items()]
    publish("three-levels", _OF_LEVELS, rows)


def richer(count: int = 3) -> None:
    splits = [(8, 40, 400), (8, 90, 0), (13, 52, 0), (8, 0, 720), (13, 0, 420)]
    publish("three-levels-richer", _OF_LEVELS, [against_pairs("Hartmann 3", splits, count)])


def warned_and_covered(name: str, finest: int, seed: int) -> tuple[bool, float]:
    d, function = THREE_LEVELS[name]
    others = ((10 * d, 0), (0, 25 * d), (6 * d, 20 * d))[seed % 3]
    model = fitted(runs_at_levels(name, (finest, *others), seed))
    return bool(unchecked_links(model.fits["y"])), scores_of(model, lambda x: function(x, 0))[1]


def few(count: int = 3) -> None:
    cases = [(name, finest, seed) for name in THREE_LEVELS for finest in (3, 4, 6, 8, 12) for seed in seeds(count)]
    warned, coverage = np.transpose(in_parallel(warned_and_covered, cases))
    parts = {"yes": coverage[warned == 1], "no": coverage[warned == 0]}
    rows = [
        [key, len(each), mean_and_error(each, 2), int(np.sum(each < 0.8)), each.min()] for key, each in parts.items()
    ]
    publish("few-of-the-last", ["warned", "studies", "coverage", "studies under 0.8", "worst"], rows)


def random_surface(d: int, rng: np.random.Generator) -> Function:
    """Smooth, with an sd of about 1."""
    rates, phases = rng.normal(size=(d, 30)) * 3.5 / np.sqrt(d), rng.uniform(0, 7, 30)
    return lambda x: np.cos(x @ rates + phases).sum(axis=1) / np.sqrt(9)


def old_campaign(kind: str, truth: Function, d: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, usual, other = latin(d, OLD, rng), truth(rng.random((500, d))), random_surface(d, rng)
    x = 0.5 * x if kind == "covers only a corner" else x
    own, strange = (truth(x) - usual.mean()) / usual.std(), other(x)
    changed = {
        "useless": strange,
        "right in half the range": own + 2 * np.clip(4 * x[:, 0] - 2, 0, 1) * strange,
        "noisy": own + 0.5 * rng.normal(size=OLD),
        "other units and sign": -1000 * (own + 0.3 * strange) + 5e4,
    }
    changed["useless, but matches at the new runs"] = strange
    return x, usual.mean() + usual.std() * (changed.get(kind, own + 0.3 * strange) + 0.05 * rng.normal(size=OLD))


def beside_old(kind: str, seed: int, with_old: bool) -> list[float]:
    """One to three campaigns beside 8 to 30 runs of a test problem, or beside 8 unless they are plainly useless."""
    problems = [each for each in (HELD_OUT if seed >= 1000 else DEVELOPMENT) if 2 <= each.factors <= 6]
    problem, rng = problems[seed % len(problems)], np.random.default_rng(seed)
    d, truth = problem.factors, problem.function
    x = latin(d, (NEW, 12, 20, 30)[seed // 3 % 4] if kind == "useless" else NEW, rng)
    runs = {"new": (x, problem.observe(x, rng))}
    old = {f"old_{k}": old_campaign(kind, truth, d, rng) for k in range(1 + seed % 3)}
    if kind == "useless, but matches at the new runs":  # the luckiest of 20
        surfaces = [random_surface(d, rng) for _ in range(20)]
        lucky, y = max(surfaces, key=lambda each: np.corrcoef(each(x), runs["new"][1])[0, 1]), runs["new"][1]
        old["old_0"] = old["old_0"][0], y.mean() + y.std() * lucky(old["old_0"][0])
    return scores(old | runs if with_old else runs, truth)


KINDS = {
    "useless": 40,
    "useless, but matches at the new runs": 9,
    "right in half the range": 9,
    "covers only a corner": 9,
    "noisy": 9,
    "other units and sign": 9,
    "much alike": 9,
}


def misleading() -> None:
    rows, alone = [], {}
    for kind, count in KINDS.items():
        found = np.array(in_parallel(beside_old, [(kind, seed, True) for seed in seeds(count)]))
        if count not in alone:
            alone[count] = np.array(in_parallel(beside_old, [(kind, seed, False) for seed in seeds(count)]))
        ratios, coverages = found[:, 0] / alone[count][:, 0], (found[:, 1], alone[count][:, 1])
        rows.append([kind, count, mean_and_error(ratios, 2), ratios.max(), *(mean_and_error(c, 2) for c in coverages)])
    publish("old-campaigns", ["old campaigns", "studies", "error ÷ without", "worst", "coverage", "without"], rows)


def campaigns(name: str) -> tuple[dict, pd.DataFrame, dict[str, pd.DataFrame]]:
    """The config, the new campaign's table, and the old ones'."""
    protocol = protocol_in(os.environ["TABLES"])
    if name.startswith("suzuki"):
        (study, new), (theirs, old) = map(protocol.read, (name, "suzuki_ii" if name == "suzuki_i" else "suzuki_i"))
        for key, own in study["factors"].items():
            other = theirs["factors"][key]
            if isinstance(own, dict):
                own["levels"] += [level for level in other["levels"] if level not in own["levels"]]
            else:
                own[:] = min(own[0], other[0]), max(own[1], other[1])
        return study, new, {"old": old}
    study, table = protocol.read("arylation")
    del study["factors"]["temp_c"]
    parts = {f"at_{t:g}": part.drop(columns="temp_c").reset_index(drop=True) for t, part in table.groupby("temp_c")}
    return study, parts.pop(f"at_{name.split()[-1]}"), parts


def with_old(study: dict, new: pd.DataFrame, old: dict[str, pd.DataFrame], seed: int) -> tuple[dict, pd.DataFrame]:
    protocol = protocol_in(os.environ["TABLES"])
    parts = {name: protocol.split(table, OLD, [seed, k])[0] for k, (name, table) in enumerate(old.items())}
    runs = pd.concat([part.assign(source=name) for name, part in (parts | {"new": new}).items()])
    return study | {"sources": {name: {} for name in (*old, "new")}}, runs


def measured_fit(name: str, way: str, seed: int) -> list[float]:
    protocol, (study, table, old) = protocol_in(os.environ["TABLES"]), campaigns(name)
    runs, test = protocol.split(table, NEW, seed)
    if way != "cold":
        named, runs = with_old(study, runs, old, seed)
        if way == "factor":
            study["factors"]["campaign"] = {"levels": [*named["sources"]]}
            runs, test = runs.rename(columns={"source": "campaign"}), test.assign(campaign="new")
        study = study if way == "factor" else named
    mean, lower, upper = our_prediction(protocol, study, runs, test)
    return [rmse(mean - test["y"]) / table["y"].std(), float(test["y"].between(lower, upper).mean())]


MEASURED = ("suzuki_i", "suzuki_ii", "arylation at 90", "arylation at 105", "arylation at 120")


def measured(count: int = 8) -> None:
    rows = []
    for name in MEASURED:
        cases = [(name, way, seed) for way in ("sources", "factor", "cold") for seed in seeds(count)]
        ours, factor, cold = np.reshape(in_parallel(measured_fit, cases), (3, count, 2))
        ratios = (paired_ratio(ours[:, 0], each[:, 0]) for each in (factor, cold))
        rows.append([name, ours[:, 0].mean(), *ratios, *(mean_and_error(each[:, 1], 2) for each in (ours, factor))])
    header = ["new campaign", "error", "÷ campaign as a factor", "÷ cold start", "coverage", "as a factor"]
    publish("measured-campaigns", header, rows)


def replayed(name: str, is_cold: bool, seed: int, batches: int) -> float:
    """The protocol's regret, from 8 runs at random."""
    protocol, (study, table, old) = protocol_in(os.environ["TABLES"]), campaigns(name)
    pool, factors = protocol.candidates(study, table), [*study["factors"]]
    done = list(np.random.default_rng(seed).permutation(len(pool))[:NEW])
    for _ in range(batches):
        left, runs = pool.drop(index=done), pool.loc[done, [*factors, "y"]]
        config, runs, source = (study, runs, {}) if is_cold else (*with_old(study, runs, old, seed), {"source": "new"})
        proposed = designkit.next_point("ei", config, runs, protocol.BATCH, candidates=left[factors], **source)
        for row in protocol.encode(study, proposed):
            left = pool.drop(index=done)
            done.append(left.index[np.abs(protocol.encode(study, left) - row).sum(axis=1).argmin()])
    merit = (pool["y"] * pool["sign"]).to_numpy()
    best = np.maximum.accumulate(merit[done])[NEW + protocol.BATCH - 1 :: protocol.BATCH]
    return float(np.mean((merit.max() - best) / (merit.max() - np.median(merit))))


def regret(count: int = 4, batches: int = 2) -> None:
    cases = [(name, cold, seed, batches) for name in MEASURED for cold in (False, True) for seed in seeds(count)]
    found = np.reshape(in_parallel(replayed, cases), (len(MEASURED), 2, count))
    named = [*zip(MEASURED, found, strict=True), ("all", found.swapaxes(0, 1).reshape(2, -1))]
    rows = [[name, *(mean_and_error(each, 3) for each in (*both, both[0] - both[1]))] for name, both in named]
    publish("campaign-regret", ["new campaign", "with the old", "cold start", "difference"], rows)


def times() -> None:
    rows, rng = [], np.random.default_rng(FIRST_SEED)
    truth = random_surface(4, rng)
    for count, each in ((3, 70), (5, 40), (10, 40)):
        designs = {f"s{k}": latin(4, each if k else 10, rng) for k in reversed(range(count))}
        runs = {name: (x, truth(x) + 0.3 * random_surface(4, rng)(x) * (name != "s0")) for name, x in designs.items()}
        rows.append([count, sum(map(len, designs.values())), timed(scores, runs, truth)[1]])
    publish("source-times", ["sources", "runs", "seconds"], rows)


if __name__ == "__main__":
    has_tables = Path(os.environ.get("TABLES", ""), "protocol.py").exists()
    run_parts(levels, richer, few, misleading, times, *((measured, regret) if has_tables else ()))
