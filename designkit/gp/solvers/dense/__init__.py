"""Exact, by the Cholesky factor of the whole covariance matrix: time goes as the cube of the runs."""

from designkit.gp.features.parameters import Parameters
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.gp.solvers.dense.marginal import DenseMarginalLikelihood
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.gp.solvers.solver import MarginalLikelihood, Solver


class DenseSolver(Solver):
    def suits(self, data: Observations, hyper: Hyperparameters | None) -> bool:
        return True

    def marginal_likelihood(self, parameters: Parameters, data: Observations) -> MarginalLikelihood:
        return DenseMarginalLikelihood(parameters, data)

    def posterior(self, hyper: Hyperparameters, data: Observations, rough: bool) -> Process:
        return DenseProcess(hyper, data, rough)
