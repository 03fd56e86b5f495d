"""The ways in which constraints can be met.

A way is a set of plain conditions that hold together: `x == 0 or x >= 0.3` has two, and so has `a*b == 0`. Chance
never meets an equality, so each has to be found here, to be solved for when settings are drawn.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, product
from typing import Any

import numpy as np

from designkit.numerics import Array, halton
from designkit.study.factor import Factor
from designkit.study.formula import (
    AllOf,
    AnyOf,
    Comparison,
    Condition,
    Formula,
    Indicator,
    Node,
    Not,
    Number,
    Operation,
    Value,
    is_equality,
    unfolded,
)
from designkit.study.support import support

MOST_WAYS = 2048  # past this, a random choice of them stands for all
_MOST_THICK_WAYS = 64  # past this, an `or` of inequalities is left to chance, which does find its branches
_MOST_PIECES = 64  # of one factor, likewise
_MOST_PAIRS = 8 * MOST_WAYS  # of ways that are tried together
_PROBES = 256  # settings that show a formula's sign
_ZERO = Number(0.0)


@dataclass(frozen=True)
class Pin(Condition):
    """A factor at one value."""

    column: int
    value: float

    @property
    def children(self) -> tuple[Node, ...]:
        return (Value(self.column),)

    def excess(self, values: Array) -> Any:
        gap = np.abs(values[:, self.column] - self.value)
        return np.where(gap <= 1e-9 * abs(self.value), 0, gap)


Way = tuple[Condition, ...]


def is_thin(condition: Condition) -> bool:
    """Whether a condition of a way takes a dimension away."""
    return isinstance(condition, Pin) or (is_equality(condition) and len(condition.used) > 1)


def ways_to_meet(clauses: Sequence[Condition], factors: Sequence[Factor]) -> list[Way]:
    """Each feasible setting is in at least one. What they all ask for is left out, unless it is an equality."""
    finder, ways = _Finder(factors), [tuple[Condition, ...]()]
    options = [finder.ways(clause) for clause in clauses]
    thin = [each for each in options if any(is_thin(condition) for way in each for condition in way)]
    for each in sorted(thin, key=len, reverse=True):  # the many ways of a count rule out most of the others
        ways = finder.both(ways, each)
    for each in options:
        if each not in thin and len(each) > 1 and len(ways) * len(each) <= _MOST_THICK_WAYS:
            ways = finder.both(ways, each)
    if len(ways) <= 1:
        return [tuple(filter(is_thin, ways[0])) if ways else ()]
    return ways


class _Finder:
    def __init__(self, factors: Sequence[Factor]) -> None:
        self.factors, self.rng = factors, np.random.default_rng(0)
        self._known: dict[Condition, list[Way]] = {}
        self._holds: dict[tuple[Condition, float], bool] = {}

    def ways(self, condition: Condition) -> list[Way]:
        if condition not in self._known:
            self._known[condition] = self._ways(unfolded(condition))
        return self._known[condition]

    def _ways(self, condition: Condition) -> list[Way]:
        if not condition.used:
            return [()] if condition.holds(np.zeros((1, 0)))[0] else []
        if isinstance(condition, Pin):
            return [(condition,)]
        if len(condition.used) == 1:
            return self._of_one_factor(condition)
        match condition:
            case AllOf(parts):
                return self._all(parts)
            case AnyOf(parts):
                return self._any(parts)
            case Not(Comparison() as inner):
                return self.ways(inner.opposite())
            case Comparison() if tests := _tests_in(condition):
                return self._of_count(condition) or self._by_cases(condition, tests)
            case Comparison(sign="=="):
                return self._of_equality(condition)
            case Comparison(left, "<=", right) if _ZERO in (left, right) and not condition.holds(self._probes()).any():
                # Like `a*b <= 0`, it may hold only where the sides are equal.
                pinned = self.ways(Comparison(left, "==", right))
                if pinned and all(isinstance(each, Pin) for way in pinned for each in way):
                    return pinned
        return [(condition,)]

    def _of_one_factor(self, condition: Condition) -> list[Way]:
        (column,) = condition.used
        factor, value = self.factors[column], Value(column)
        pieces = support(condition, factor, column)
        if pieces and (factor.is_text or len(pieces) > _MOST_PIECES):
            return [(AllOf((condition,)),)]
        return [
            (Pin(column, low),)
            if low == high
            else (AllOf((condition, Comparison(Number(low), "<=", value), Comparison(value, "<=", Number(high)))),)
            for low, high in pieces
        ]

    def _of_equality(self, equality: Comparison) -> list[Way]:
        for side, other in ((equality.left, equality.right), (equality.right, equality.left)):
            if isinstance(side, Operation) and (simpler := self._simpler(side, other)):
                return self.ways(simpler)
        return [(equality,)]

    def _simpler(self, side: Operation, other: Formula) -> Condition | None:
        """`side == other` in terms of the side's arguments."""
        first = side.arguments[0]
        if side.name in ("min", "max"):
            bound = Comparison(other, "<=", side) if side.name == "min" else Comparison(side, "<=", other)
            return AllOf((AnyOf(_each_equal(side.arguments, other)), bound))
        if side.name == "abs":
            return AnyOf(_each_equal([other, Operation("-", (_ZERO, other))], first))
        if other != _ZERO:
            return None
        if side.name == "*":
            return AnyOf(_each_equal(side.operands("*"), _ZERO))
        if side.name in ("/", "^", "sqrt"):
            return Comparison(first, "==", _ZERO)
        terms = side.operands("+")
        if side.name == "+" and all(Comparison(_ZERO, "<=", term).holds(self._probes()).all() for term in terms):
            return AllOf(_each_equal(terms, _ZERO))
        return None

    def _of_count(self, comparison: Comparison) -> list[Way] | None:
        """For a plain sum of conditions against a number: "at most 2 of 5" is met by any 3 that fail."""
        on_left = bool(comparison.left.used)
        side, bound = (comparison.left, comparison.right) if on_left else (comparison.right, comparison.left)
        terms = side.operands("+")
        tests = [term.condition for term in terms if isinstance(term, Indicator)]
        if bound.used or len(tests) < len(terms):
            return None

        def allows(count: int) -> bool:
            left, right = (Number(count), bound) if on_left else (bound, Number(count))
            return bool(self.ways(Comparison(left, comparison.sign, right)))

        cases = []
        for allowed, run in groupby(range(len(tests) + 1), allows):
            counts = list(run)
            for met, failed in self._splits(len(tests), counts[0], len(tests) - counts[-1]) if allowed else ():
                cases.append(AllOf((*(tests[i] for i in met), *(Not(tests[i]) for i in failed))))
        return self._any(cases)

    def _splits(self, n: int, met: int, failed: int) -> list[tuple[Sequence[int], Sequence[int]]]:
        """Choices of `met` out of `n` positions, and of `failed` others."""
        if math.comb(n, met) * math.comb(n - met, failed) > MOST_WAYS:
            orders = [self.rng.permutation(n).tolist() for _ in range(MOST_WAYS)]
            return [(order[:met], order[met : met + failed]) for order in orders]
        return [
            (first, second)
            for first in combinations(range(n), met)
            for second in combinations([i for i in range(n) if i not in first], failed)
        ]

    def _by_cases(self, comparison: Comparison, tests: list[Condition]) -> list[Way]:
        """For any other use of conditions as numbers: each one is met, or it is not."""
        if 2 ** len(tests) <= MOST_WAYS:
            table = list(product((True, False), repeat=len(tests)))
        else:
            table = (self.rng.random((MOST_WAYS, len(tests))) < self.rng.random((MOST_WAYS, 1))).tolist()
        cases = []
        for row in table:
            truths = dict(zip(tests, row, strict=True))
            rest = Comparison(comparison.left.given(truths), comparison.sign, comparison.right.given(truths))
            cases.append(AllOf((rest, *(test if met else Not(test) for test, met in truths.items()))))
        return self._any(cases)

    def _any(self, conditions: Iterable[Condition]) -> list[Way]:
        return self._distinct(way for condition in conditions for way in self.ways(condition))

    def _all(self, conditions: Iterable[Condition]) -> list[Way]:
        ways: list[Way] = [()]
        for condition in conditions:
            ways = ways and self.both(ways, self.ways(condition))
        return ways

    def both(self, first: list[Way], second: list[Way]) -> list[Way]:
        pairs = (divmod(i, len(second)) for i in self._at_most(_MOST_PAIRS, len(first) * len(second)))
        merged = (self._merged(first[i] + second[j]) for i, j in pairs)
        return self._distinct(way for way in merged if way is not None)

    def _merged(self, conditions: Way) -> Way | None:
        """Without what the pins settle; None if they contradict something."""
        pins = {each.column: each for each in conditions if isinstance(each, Pin)}
        kept = []
        for condition in conditions:
            pin = pins.get(condition.used[0]) if len(condition.used) == 1 else None
            if pin is None or pin is condition:
                kept.append(condition)
            elif not self._holds_at(condition, pin):
                return None
        return tuple(dict.fromkeys(kept))

    def _holds_at(self, condition: Condition, pin: Pin) -> bool:
        if (condition, pin.value) not in self._holds:
            self._holds[condition, pin.value] = bool(condition.holds(np.full((1, pin.column + 1), pin.value))[0])
        return self._holds[condition, pin.value]

    def _distinct(self, ways: Iterable[Way]) -> list[Way]:
        found = list({frozenset(way): way for way in ways}.values())
        return [found[i] for i in self._at_most(MOST_WAYS, len(found))]

    def _at_most(self, most: int, n: int) -> Sequence[int]:
        return range(n) if n <= most else sorted(self.rng.choice(n, most, replace=False).tolist())

    def _probes(self) -> Array:
        """Settings inside the ranges, whatever the steps."""
        u = halton(_PROBES, len(self.factors))
        return np.column_stack([factor.value_of(column) for factor, column in zip(self.factors, u.T, strict=True)])


def _each_equal(formulas: Iterable[Formula], other: Formula) -> tuple[Condition, ...]:
    return tuple(Comparison(formula, "==", other) for formula in formulas)


def _tests_in(node: Node) -> list[Condition]:
    """The outermost conditions that are used as numbers, each once."""
    if isinstance(node, Indicator):
        return [node.condition]
    return list(dict.fromkeys(test for child in node.children for test in _tests_in(child)))
