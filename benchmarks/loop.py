"""What choosing runs in batches saves: half a MaxPro design, then `next-point imspe` five runs at a time.

BoTorch's qNegIntegratedPosteriorVariance does the same from the same starts, which takes 4 GB a core and half an hour.
"""

import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from harness import capped_mean, in_parallel, publish, rmse, sheet
from problems import HELD_OUT, STANDARD, Problem
from scipy.stats import qmc

import designkit

SEEDS, BATCH = 3, 5
MULTIPLES = (0.5, 1, 2, 4)  # of the loop's runs: the sizes of the single designs that it is compared with


def design(problem: Problem, n: int, seed: int) -> np.ndarray:
    runs = designkit.generate_lhd(problem.factors, n, method="maxpro", effort="quick", seed=seed)
    return runs.filter(regex=r"^x\d").to_numpy()


def error(problem: Problem, predict: Callable[[np.ndarray], Any]) -> float:
    at = qmc.Sobol(problem.factors, seed=99).random(2048)
    return rmse(predict(at) - problem.function(at)) / problem.function(at).std()


def our_error(problem: Problem, x: np.ndarray, effort: str) -> float:
    model = designkit.fit_gp(problem.factors, sheet(x, y=problem.function(x)), effort=effort)
    return error(problem, lambda at: designkit.predict(model, sheet(at))["y_mean"])


def grown(problem: Problem, seed: int, propose: Callable[[np.ndarray, int], np.ndarray]) -> np.ndarray:
    x = design(problem, problem.loop_runs // 2, seed)
    while len(x) < problem.loop_runs:
        x = np.vstack([x, propose(x, min(BATCH, problem.loop_runs - len(x)))])
    return x


def ours(problem: Problem, seed: int) -> list[float]:
    """The error of the loop, of one design of the same size, and of the plain model on one design of each size."""

    def propose(x: np.ndarray, count: int) -> np.ndarray:
        new = designkit.next_point("imspe", problem.factors, sheet(x, y=problem.function(x)), count, seed=seed)
        return new.filter(regex=r"^x\d").to_numpy()

    designs = [grown(problem, seed, propose), design(problem, problem.loop_runs, seed)]
    plain = [our_error(problem, design(problem, round(k * problem.loop_runs), seed), "quick") for k in MULTIPLES]
    return [*(our_error(problem, x, "normal") for x in designs), *plain]


def botorch(problem: Problem, seed: int) -> float:
    import torch
    from botorch.acquisition import qNegIntegratedPosteriorVariance
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    nodes = torch.tensor(qmc.Sobol(problem.factors, seed=seed).random(256))
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, problem.factors)

    def fitted(x: np.ndarray) -> Any:
        model = SingleTaskGP(torch.tensor(x), torch.tensor(problem.function(x))[:, None])
        return fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model)).model

    def propose(x: np.ndarray, count: int) -> np.ndarray:
        criterion = qNegIntegratedPosteriorVariance(fitted(x), nodes)
        return optimize_acqf(criterion, bounds, count, 4, 64, options={"maxiter": 50})[0].detach().numpy()

    model = fitted(grown(problem, seed, propose))
    return error(problem, lambda at: model.posterior(torch.tensor(at)[:, None]).mean.detach().numpy().ravel())


def multiple_needed(plain: np.ndarray, target: float) -> float:
    """Of the loop's runs, for one design and the plain model to reach this error; within the sizes that were tried."""
    falling = np.minimum.accumulate(np.log(plain))
    return float(np.exp(np.interp(-np.log(target), -falling, np.log(MULTIPLES))))


def by_problem(work: Callable[..., Any], problems: list[Problem]) -> np.ndarray:
    found = in_parallel(work, [(problem, seed) for problem in problems for seed in range(SEEDS)])
    return np.exp(np.log(np.reshape(found, (len(problems), SEEDS, -1))).mean(axis=1))


def table(name: str, problems: list[Problem], with_botorch: bool) -> None:
    problems = [problem for problem in problems if problem.loop_runs]
    found = by_problem(ours, problems)
    loop, own, plain = found[:, 0], found[:, 1], found[:, 2:]
    same_size = plain[:, MULTIPLES.index(1)]
    header = [
        "problem",
        "runs",
        "one design, plain",
        "one design",
        "loop",
        "over plain",
        "over one design",
        "runs saved",
    ]
    loops = [loop, by_problem(botorch, problems)[:, 0]] if with_botorch else [loop]
    needed = [[multiple_needed(*pair) for pair in zip(plain, each, strict=True)] for each in loops]
    saved = [
        [*(f"{'≥ ' if k > 3.99 else ''}{1 - 1 / k:.0%}" for k in each), f"{1 - 1 / capped_mean(each):.0%}"]
        for each in needed
    ]
    columns = [
        [*(p.name for p in problems), "mean"],
        *([*each, None] for each in ([p.loop_runs for p in problems], same_size, own, loop)),
    ]
    columns += [[*ratios, capped_mean(ratios)] for ratios in (loop / same_size, loop / own)] + saved[:1]
    if with_botorch:
        header += ["BoTorch over plain", "its runs saved"]
        columns += [[*(loops[1] / same_size), capped_mean(loops[1] / same_size)], saved[1]]
    publish(name, header, zip(*columns, strict=True))


if __name__ == "__main__":
    if not find_spec("botorch"):
        sys.exit("This needs BoTorch: run it as `make bench`.")
    table("loop-standard", STANDARD, with_botorch=True)
    table("loop-held-out", HELD_OUT, with_botorch=False)
