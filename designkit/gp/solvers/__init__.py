"""One package per way of doing the linear algebra."""

from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.gp.solvers.dense import DenseSolver
from designkit.gp.solvers.solver import Solver
from designkit.gp.solvers.vecchia import VecchiaSolver

SOLVERS: tuple[Solver, ...] = (VecchiaSolver(), DenseSolver())  # the first that suits is used


def solver_for(data: Observations, hyper: Hyperparameters | None = None) -> Solver:
    return next(solver for solver in SOLVERS if solver.suits(data, hyper))


def posterior(hyper: Hyperparameters, data: Observations, rough: bool = False) -> Process:
    return solver_for(data, hyper).posterior(hyper, data, rough)
