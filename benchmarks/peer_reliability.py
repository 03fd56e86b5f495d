"""The runs that OpenTURNS needs for a chance of failure, and its error."""

import contextlib
from typing import Any

import numpy as np
import openturns as ot
from limit_states import LimitState

SEEDS, VARIATION, MOST_RUNS = 5, 0.05, 200_000  # sampling stops at that coefficient of variation


def marginal(entry: dict[str, Any]) -> Any:
    match entry["distribution"]:
        case "uniform":
            return ot.Uniform(entry["low"], entry["high"])
        case "exponential":
            return ot.Exponential(1 / entry["mean"])
        case "lognormal":
            return ot.LogNormalMuSigma(entry["mean"], entry["sd"], 0).getDistribution()
        case "gumbel":
            return ot.GumbelMuSigma(entry["mean"], entry["sd"]).getDistribution()
    return ot.Normal(entry["mean"], entry["sd"])


class Counted:
    """The event of failure, and how many runs have been asked for."""

    def __init__(self, problem: LimitState) -> None:
        self.problem, self.runs = problem, 0
        self.factors = ot.JointDistribution([marginal(each) for each in problem.factors])
        function = ot.PythonFunction(len(problem.factors), 1, func_sample=self.results)
        steps = 1e-5 * np.array(self.factors.getStandardDeviation())
        function.setGradient(ot.NonCenteredFiniteDifferenceGradient(steps, function.getEvaluation()))
        self.event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(self.factors)), ot.Less(), 0)

    def results(self, x: Any) -> np.ndarray:
        self.runs += len(x)
        return self.problem.function(np.array(x).T)[:, None]


def design_point(counted: Counted) -> Any:
    """By FORM, from just off the mean, where a slope may be 0. The runs of a solver that fails are not counted."""
    for solver in (ot.AbdoRackwitz(), ot.Cobyla(), ot.SQP()):
        counted.runs = 0
        solver.setMaximumCallsNumber(10_000)
        solver.setStartingPoint(counted.factors.getMean() + counted.factors.getStandardDeviation() * 0.1)
        form = ot.FORM(solver, counted.event)
        with contextlib.suppress(TypeError, RuntimeError):  # as OpenTURNS's exceptions arrive
            form.run()
            return form.getResult()
    return None


def from_design_point(counted: Counted) -> float:
    if (found := design_point(counted)) is None:
        return np.nan
    sampling = ot.PostAnalyticalImportanceSampling(found)
    sampling.setBlockSize(50)
    sampling.setMaximumOuterSampling(MOST_RUNS // 50)
    sampling.setMaximumCoefficientOfVariation(VARIATION)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate()


def by_subsets(counted: Counted) -> float:
    sampling = ot.SubsetSampling(counted.event)
    sampling.setBlockSize(1000)
    sampling.setMaximumOuterSampling(10)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate()


def runs_and_errors(problem: LimitState) -> list[str]:
    """A cell for each method: the medians over the seeds."""
    ot.Log.Show(ot.Log.NONE)
    cells = []
    for method in (from_design_point, by_subsets):
        found = []
        for seed in range(SEEDS):
            ot.RandomGenerator.SetSeed(seed)
            error = abs(method(counted := Counted(problem)) / problem.reference - 1)
            found.append((counted.runs, error))
        runs, error = np.median(found, axis=0)
        cells.append("FORM fails" if np.isnan(error) else f"{runs:,.0f} ({error:.0%})")
    return cells
