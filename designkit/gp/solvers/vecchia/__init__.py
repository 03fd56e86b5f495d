"""For more runs than one matrix can hold: a broad model, and a scaled Vecchia process of what that one leaves.

The broad model is the prior that the search chose, given a few thousand well-spread runs, or with a few hundred basis
functions if the runs are noisy (`broad.py`). Its residuals at all the runs are kriged from the nearest ones, in the
space that their own lengthscales scale (`local.py`; Katzfuss, Guinness and Lawrence, 2022).
"""

from designkit import capacity
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.gp.solvers.dense import DenseSolver


class VecchiaSolver(DenseSolver):
    """Its prior is estimated from a part of the runs, by the dense likelihood."""

    def suits(self, data: Observations, hyper: Hyperparameters | None) -> bool:
        if hyper is None or data.indirect.any() or data.points.groupings:
            return False
        return hyper.approximation is not None or len(data) > capacity.DENSE_RUNS

    def posterior(self, hyper: Hyperparameters, data: Observations, rough: bool) -> Process:
        from designkit.gp.solvers.vecchia.posterior import VecchiaProcess  # which loads numba

        return VecchiaProcess(hyper, data)
