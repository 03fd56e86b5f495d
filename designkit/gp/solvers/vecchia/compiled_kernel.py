"""The same prior, with its product kernels worked out by a compiled loop. Other kernels are products of matrices."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from designkit.gp.kernels import GAUSSIAN, MATERN32, MATERN52
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.prior import Prior
from designkit.gp.solvers.vecchia.loops import product_correlations
from designkit.numerics import Array
from designkit.points import Points

# By family: the number of lengthscales' worth of distance in one, and the polynomial.
_FORMS = {GAUSSIAN: (1.0, ()), **{each: (each.root, (*each.coefficients, 0.0)) for each in (MATERN32, MATERN52)}}


@dataclass(frozen=True)
class _CompiledProductKernel(ProductKernel):
    def __call__(self, a: Points, b: Points) -> Array:
        used, (root, polynomial) = np.flatnonzero(self.weights), _FORMS[self.family]
        rates = root / self.lengthscales[used]
        rows, columns = (np.ascontiguousarray(x) for x in (a.settings[:, used] * rates, (b.settings[:, used] * rates).T))
        result = product_correlations(rows, columns, self.weights[used], rates * self.nominal[used], np.array(polynomial))
        result *= self.variance
        return result * np.outer(self.applies(a), self.applies(b)) if self.sources else result


def with_compiled_kernels(prior: Prior) -> Prior:
    return replace(prior, terms=tuple(_compiled(term) for term in prior.terms))


def _compiled(term: Any) -> Any:
    if type(term) is ProductKernel and term.family in _FORMS:
        return _CompiledProductKernel(*(getattr(term, each.name) for each in fields(term)))
    return replace(term, inner=_compiled(term.inner)) if hasattr(term, "inner") else term
