"""Rows that miss an equality only because their numbers were rounded when they were typed, like 0.33 + 0.33 + 0.33."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from designkit.numerics import Array
from designkit.study.equalities import Equalities
from designkit.study.factor import Factor
from designkit.study.formula import AllOf, AnyOf, Comparison, Condition, Value

_LARGEST_MISS = 0.045  # of the total. Eight times 0.13 is rounding; 0.5 + 0.3 + 0.1 is a mistake


def holds_as_typed(condition: Condition, values: Array) -> Array:
    """Which rows meet the condition, or would with some numbers that round to theirs."""
    match condition:
        case AllOf(parts):
            return np.all([holds_as_typed(part, values) for part in parts], axis=0)
        case AnyOf(parts):
            return np.any([holds_as_typed(part, values) for part in parts], axis=0)
        case Comparison(Value(), "==", Value()):  # equal numbers are rounded alike
            return condition.holds(values)
        case Comparison(sign="==") if len(condition.used) > 1:
            return condition.holds(values) | _within_rounding(condition, values)
    return condition.holds(values)


def made_exact(row: Array, factors: Sequence[Factor], conditions: Sequence[Condition], whole: Condition) -> Array:
    """The row with the largest value changed that can make up for its rounding; as it is if none can.

    `conditions` are those of all the branches, and `whole` is all the constraints together.
    """
    meant = [condition for condition in conditions if holds_as_typed(condition, row[None])[0]]
    for column in np.argsort(-np.abs(row), kind="stable").tolist():
        equalities = Equalities(factors, meant, prefer=column)
        if column in equalities.solved and whole.holds(exact := equalities.complete(row[None]))[0]:
            return exact[0]
    return row


def _within_rounding(equality: Comparison, values: Array) -> Array:
    residual, own = equality.residual(values), values[:, equality.used]
    errors = np.reshape([_rounding_errors(row) for row in own.tolist()], own.shape)
    reach, total = np.zeros(len(values)), np.zeros(len(values))
    with np.errstate(all="ignore"):
        for k, error in zip(equality.used, errors.T, strict=True):
            moved = values.copy()
            moved[:, k] *= 1 + 1e-6
            part = np.abs(equality.residual(moved) - residual) / 1e-6  # the slope times the value
            total += part
            reach += np.where(error > 0, part * error / np.abs(values[:, k]), 0)
        return np.abs(residual) <= np.minimum(reach * (1 + 1e-6), _LARGEST_MISS * total)


def _rounding_errors(row: list[float]) -> list[float]:
    """Half a unit in each number's last place. A zero is exact.

    Trailing zeros are lost, so a number is taken to have as many decimals, or else as many significant digits, as
    the longest in its row: 0.5 beside 0.25 is 0.50, and 85.7 beside 7.14 is just that.
    """
    typed = [Decimal(f"{value:.12g}").normalize() if np.isfinite(value) else Decimal(0) for value in row]
    digits = max(len(number.as_tuple().digits) for number in typed)
    finest = min(0, *(int(number.as_tuple().exponent) for number in typed))
    return [0.5 * 10.0 ** min(0, max(finest, number.adjusted() + 1 - digits)) if number else 0.0 for number in typed]
