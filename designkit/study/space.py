"""The settings that a study allows: its factors' ranges and steps, cut down by its constraints."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from designkit.errors import InputError, listing
from designkit.numerics import Array, Rng, cartesian
from designkit.study.branches import Branches
from designkit.study.branching import Pin
from designkit.study.constraint import Constraint
from designkit.study.factor import FULL_DIGITS, PROPOSED_DIGITS, Factor
from designkit.study.formula import AllOf, Comparison, Condition, Number, Value, is_equality
from designkit.study.marginal import THIN, Marginal
from designkit.study.rounding import holds_as_typed, made_exact
from designkit.study.sampling import Drawn, Sampler
from designkit.study.support import support

_LISTABLE = 200_000  # a grid up to this size is listed in full
_LISTABLE_PER_SAMPLE = 4  # without constraints, only a grid so small that a sample of it would often repeat


class Space:
    """A `numerics.Region`. Its points are the factors' `encode`d values."""

    def __init__(
        self, factors: Sequence[Factor], constraints: Sequence[str] = (), held: Mapping[int, float] | None = None
    ) -> None:
        self.factors = tuple(factors)
        self.constraints = [Constraint(text, factors) for text in constraints]
        self.nominal: Array = np.array([factor.nominal for factor in factors])
        self._clauses = [clause for constraint in self.constraints for clause in constraint.clauses]
        self._pins = [Pin(column, value) for column, value in (held or {}).items()]
        self._clauses += [Comparison(Value(pin.column), "==", Number(pin.value)) for pin in self._pins]

    def encode(self, values: Array) -> Array:
        return np.column_stack([f.encode(v) for f, v in zip(self.factors, values.T, strict=True)])

    def decode(self, points: Array, digits: int = FULL_DIGITS) -> Array:
        return np.column_stack([f.decode(u, digits) for f, u in zip(self.factors, points.T, strict=True)])

    def probability(self, values: Array) -> Array:
        return np.column_stack([f.probability(v) for f, v in zip(self.factors, values.T, strict=True)])

    def quantile(self, points: Array) -> Array:
        return np.column_stack([f.quantile(u) for f, u in zip(self.factors, points.T, strict=True)])

    def draw(self, u: Array, digits: int = FULL_DIGITS) -> Array:
        return np.column_stack([f.draw(column, digits) for f, column in zip(self.factors, u.T, strict=True)])

    @property
    def is_mixture(self) -> bool:
        """Whether an equality between factors must always hold."""
        return bool(self.equalities)

    @property
    def equalities(self) -> list[Comparison]:
        """Those between factors that must always hold."""
        between = (clause for clause in self._clauses if is_equality(clause) and len(clause.used) > 1)
        return [clause for clause in between if isinstance(clause, Comparison)]

    @property
    def restricted(self) -> list[list[int]]:
        """The factors that each clause of the constraints names, and each held factor."""
        return [list(clause.used) for clause in self._clauses]

    @property
    def held(self) -> dict[int, float]:
        return {pin.column: pin.value for pin in self._pins}

    def violation(self, values: Array) -> Array:
        conditions: list[Constraint | Pin] = [*self.constraints, *self._pins]
        return sum((condition.violation(values) for condition in conditions), np.zeros(len(values)))

    def breaks(self, values: Array) -> Array:
        """Which of a user's rows break a constraint, by more than the rounding of their digits explains."""
        broken = self.violation(values) > 0
        if broken.any():
            broken[broken] = ~holds_as_typed(AllOf(tuple(self._clauses)), values[broken])
        return broken

    def made_exact(self, values: Array) -> Array:
        """With each row that misses an equality by rounding moved on to it."""
        values, whole = values.copy(), AllOf(tuple(self._clauses))
        for row in np.flatnonzero((self.violation(values) > 0) & ~self.breaks(values)):
            values[row] = made_exact(values[row], self.factors, self.branches.conditions, whole)
        return values

    @cached_property
    def branches(self) -> Branches:
        joint = [clause for clause in self._clauses if len(clause.used) != 1]
        own = [condition for k in range(len(self.factors)) if (condition := self._narrowing(k))]
        return Branches(self.factors, [*joint, *own, *self._pins])

    @property
    def has_branches(self) -> bool:
        return len(self.branches) > 1

    def branch_of(self, points: Array) -> Array:
        return self.branches.of(self.decode(points))

    @property
    def solved(self) -> list[int]:
        """The factors that equalities determine in every branch."""
        return [*self.branches.shared.pins, *self.branches.shared.solved]

    def complete(self, values: Array) -> Array:
        """With the `solved` factors worked out from the others."""
        return self.branches.shared.complete(values)

    def settle(self, points: Array, origins: Array | None = None) -> tuple[Array, Array]:
        rounded = self.decode(points, PROPOSED_DIGITS)
        values = self.branches.complete(rounded, self.branches.nearly_of(rounded))
        feasible = self.violation(values) == 0
        if origins is not None and self.has_branches:
            values[~feasible] = self.branches.complete(rounded[~feasible], self.branch_of(origins[~feasible]))
            feasible = self.violation(values) == 0
        return self.encode(values), feasible

    def stretch_of(self, values: Array) -> tuple[Array, Array]:
        """The start and the width of the stretch of probability that each value stands for.

        It has a width where runs must share a value that is not one of many alike: a step on a log scale, or a
        value that a branch pins. MaxPro, which shuns shared values, sees such runs as spread over it.
        """
        starts = self.probability(values)
        widths = np.zeros_like(starts)
        for k, factor in enumerate(self.factors):
            if factor.has_log_steps:
                starts[:, k], widths[:, k] = factor.share(values[:, k])[0], factor.mass(values[:, k])
            elif factor.count > 1 / THIN and not factor.levels:
                pinned = np.isin(values[:, k], self.branches.pinned_values(k))
                starts[pinned, k] -= THIN / 2
                widths[pinned, k] = THIN
        return starts, widths

    def marginals(self) -> list[Marginal]:
        """Each factor's measure, over the values that the constraints on it alone allow."""
        found = []
        for k, factor in enumerate(self.factors):
            pieces = support(condition, factor, k) if (condition := self._narrowing(k)) else None
            if pieces == []:
                raise self._impossible()
            found.append(Marginal(factor, pieces))
        return found

    def _mass(self, values: Array) -> Array:
        """The probability of each setting, when every factor is discrete."""
        return np.prod([factor.mass(column) for factor, column in zip(self.factors, values.T, strict=True)], axis=0)

    def sample(self, n: int, rng: Rng) -> Array:
        if self._size <= (_LISTABLE if self._clauses else min(_LISTABLE_PER_SAMPLE * n, _LISTABLE)):
            return self.encode(self._shuffled(self._listed(), rng)[:n])
        values = self._drawn(self._sampler, n, rng).values
        return self.encode(values[np.sort(np.unique(values, axis=0, return_index=True)[1])])

    def every_setting(self, most: int) -> Array | None:
        """Their values, if every factor is discrete or held and there are no more combinations than this."""
        held = {pin.column: np.array([pin.value]) for pin in self._pins}
        if math.prod(float(f.count) for k, f in enumerate(self.factors) if k not in held) > most:
            return None
        found = cartesian(
            [held[k] if k in held else f.value_at(np.arange(f.count)) for k, f in enumerate(self.factors)]
        )
        if not len(found := found[self.violation(found) == 0]):
            raise self._impossible()
        return found

    def fixed_sample(self, n: int) -> Array:
        """The same every time, and drawn once, since a thin region can be slow to sample."""
        size = 2 ** max(n - 1, 1023).bit_length()
        if size not in self._fixed_samples:
            self._fixed_samples[size] = self.sample(size, np.random.default_rng(0))
        return self._fixed_samples[size][:n]

    @cached_property
    def _fixed_samples(self) -> dict[int, Array]:
        return {}

    def weighted_sample(self, n: int, rng: Rng) -> tuple[Array, Array]:
        """At most `n` feasible points, and weights with which they stand for the study's measure."""
        if self._size > _LISTABLE:
            tailed = any(factor.distribution for factor in self.factors)
            sampler = Sampler(self.factors, self.branches, self.violation, tails=True) if tailed else self._sampler
            values, weights = self._drawn(sampler, n, rng)
        else:
            values = self._listed()
            weights = np.maximum(self._mass(values), 1e-300)
            if len(values) > n:  # one from each of n strata, by the root of the weights so as to reach the tails
                edges = np.cumsum(np.sqrt(weights))
                rows = np.searchsorted(edges, (np.arange(n) + rng.random(n)) / n * edges[-1])
                values, weights = values[rows], np.sqrt(weights[rows])
        weights = np.maximum(weights, 1e-300)
        return self.encode(values), weights / weights.sum()

    def _narrowing(self, column: int) -> Condition | None:
        """All that the constraints ask of this factor by itself."""
        own = tuple(clause for clause in self._clauses if clause.used == [column])
        return AllOf(own) if own else None

    @property
    def _size(self) -> float:
        return math.prod(float(factor.count) for factor in self.factors)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.factors, self.branches, self.violation, tails=False)

    def _drawn(self, sampler: Sampler, n: int, rng: Rng) -> Drawn:
        drawn = sampler.draw(n, rng)
        if not len(drawn.values):
            raise self._impossible()
        return drawn

    def _listed(self) -> Array:
        found = self.every_setting(_LISTABLE)
        assert found is not None
        return found

    def _shuffled(self, values: Array, rng: Rng) -> Array:
        """So that the first few are a sample: log steps come by their weights, and every branch is among them."""
        values = rng.permutation(values)
        if any(factor.has_log_steps for factor in self.factors):
            values = values[np.argsort(rng.exponential(size=len(values)) / np.maximum(self._mass(values), 1e-100))]
        leading = np.zeros(len(values), bool)
        leading[np.unique(self.branches.of(values), return_index=True)[1]] = True
        return np.vstack([values[leading], values[~leading]])

    def _impossible(self) -> InputError:
        named = listing([f"'{constraint.text}'" for constraint in self.constraints])
        held = listing([self.factors[pin.column].name for pin in self._pins])
        return InputError(
            f"found no setting that meets the constraints ({named}) within the factors' ranges and steps"
            + (f", with {held} held." if held else ".")
        )
