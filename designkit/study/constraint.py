"""Constraints, parsed into a tree of numpy operations. Nothing that the user wrote is ever executed."""

import ast
import re
import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from designkit import limits
from designkit.errors import InputError, suggest
from designkit.numerics import Array
from designkit.study.factor import Factor

Formula = Callable[[Array], Any]  # of values (n, d)

_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
}
_UNARY = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")}
_VARIADIC = {"min": np.minimum, "max": np.maximum}
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "=": "==", "−": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"""
    r"""|`(?P<quoted>[^`]*)`|(?P<word>[^\W\d]\w*)|(?P<sign>[<>=!]=|\*\*|\S)"""
)
_DEEPEST = 250  # well inside Python's limit on recursion
_EQUAL = 1e-9  # relative: as equal as ten written digits allow
_NEAR_ZERO = 1e-6  # below this, two sides are compared relative to the factors in them, not to each other
_ROUNDING = 1e-13  # relative: a setting on the border is not put outside by the arithmetic


class Constraint:
    def __init__(self, text: str, factors: Sequence[Factor]) -> None:
        limits.check(len(text), limits.CONSTRAINT_LENGTH, "characters in a constraint")
        self.text, self.factors = text, factors
        self.used: set[int] = set()
        self.residuals: list[Formula] = []  # left less right, for each equality that must always hold
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(" ".join(map(self._rewrite, _TOKEN.finditer(text))), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._error("it is not a valid formula. Write it like 'a + 2*b <= 10'.") from None
        if _depth(tree) > _DEEPEST:
            raise self._error(f"it is nested more than {_DEEPEST} deep.")
        self._violation = self._condition(tree, required=True)
        if not self.used:
            raise self._error("it names no factor.")

    def violation(self, values: Array) -> Array:
        """0 for each row that meets the constraint; otherwise roughly how far off it is."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._violation(values) + np.zeros(len(values)), nan=1e30, posinf=1e30)

    def _error(self, problem: str) -> InputError:
        return InputError(f"constraint '{self.text[:200]}': {problem}")

    def _rewrite(self, token: re.Match[str]) -> str:
        """Factors become f0, f1, …, so that any name will do, Python's keywords included."""
        names = [factor.name for factor in self.factors]
        word = token["word"] or token["quoted"]
        if word in names:
            return f"f{names.index(word)}"
        if word is not None and word not in ("and", "or", "not", "pi", *_UNARY, *_VARIADIC):
            raise self._error(f"'{word}' is not a factor (put a text level in quotes). {suggest(word, names)}")
        if token["number"]:
            return repr(min(float(token["number"]), 1e308))
        if token["text"]:
            return repr(token["text"][1:-1])
        sign = _SPELLINGS.get(token[0], token[0])
        if token["sign"] and sign not in ("<=", ">=", "==", "!=", "**", *"+-*/%(),<>"):
            raise self._error(f"{token[0]!r} has no meaning in a constraint.")
        return sign

    def _condition(self, node: ast.expr, required: bool) -> Formula:
        if isinstance(node, ast.BoolOp):
            every = isinstance(node.op, ast.And)
            parts = [self._condition(value, required and every) for value in node.values]
            return lambda x: reduce(np.add if every else np.fmin, (part(x) for part in parts))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            inner = self._condition(node.operand, required=False)
            return lambda x: _violated_if(inner(x) == 0)
        if not isinstance(node, ast.Compare):
            raise self._error("it needs a comparison such as <=, >= or ==.")
        sides = [node.left, *node.comparators]
        parts = [self._comparison(*link, required) for link in zip(sides, node.ops, sides[1:], strict=False)]
        return lambda x: sum(part(x) for part in parts)

    def _comparison(self, a: ast.expr, op: ast.cmpop, b: ast.expr, required: bool) -> Formula:
        if _is_text(a) or _is_text(b):
            return self._level_test(a, op, b)
        left, right = self._number(a), self._number(b)
        if isinstance(op, ast.Gt | ast.GtE):
            left, right = right, left
        if isinstance(op, ast.Eq) and required:
            self.residuals.append(lambda x: left(x) - right(x))
        involved = sorted(self.used)

        def violation(x: Array) -> Array:
            p, q = left(x), right(x)
            size = np.maximum(np.abs(p), np.abs(q))
            if isinstance(op, ast.Eq | ast.NotEq):
                equal = np.abs(p - q) <= _EQUAL * np.where(size > _NEAR_ZERO, size, np.abs(x[:, involved]).sum(axis=1))
                return np.where(equal, 0, np.abs(p - q)) if isinstance(op, ast.Eq) else _violated_if(equal)
            slack = _ROUNDING * np.minimum(size, 1e300)
            met = p < q - slack if isinstance(op, ast.Lt | ast.Gt) else p <= q + slack
            return np.where(met, 0, np.abs(p - q) + 1e-300)

        return violation

    def _level_test(self, a: ast.expr, op: ast.cmpop, b: ast.expr) -> Formula:
        name, level = (b, a) if _is_text(a) else (a, b)
        k = self._factor(name)
        if k is None or not self.factors[k].is_text or not isinstance(op, ast.Eq | ast.NotEq):
            raise self._error("text can only be compared, by == or !=, with a factor that has text levels.")
        levels, text = [str(each) for each in self.factors[k].levels], str(ast.literal_eval(level))
        if text not in levels:
            raise self._error(f"'{text}' is not a level of {self.factors[k].name}. {suggest(text, levels)}")
        index = levels.index(text)
        if isinstance(op, ast.Eq):
            return lambda x: _violated_if(x[:, k] != index)
        return lambda x: _violated_if(x[:, k] == index)

    def _factor(self, node: ast.expr) -> int | None:
        if not isinstance(node, ast.Name) or not re.fullmatch(r"f\d+", node.id):
            return None
        k = int(node.id[1:])
        if self.factors[k].calibration:
            raise self._error(f"{self.factors[k].name} is a calibration factor, which a physical run cannot set.")
        self.used.add(k)
        return k

    def _number(self, node: ast.expr) -> Formula:
        if (k := self._factor(node)) is not None:
            if self.factors[k].is_text:
                raise self._error(f"{self.factors[k].name} has text levels: compare it with one, in quotes.")
            return lambda x: x[:, k]
        match node:
            case ast.Constant(value=float(value)):
                return lambda x: np.float64(value)
            case ast.Name(id="pi"):
                return lambda x: np.float64(np.pi)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                inner, sign = self._number(node.operand), -1 if isinstance(node.op, ast.USub) else 1
                return lambda x: sign * inner(x)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                operation, left, right = _ARITHMETIC[type(node.op)], self._number(node.left), self._number(node.right)
                return lambda x: operation(left(x), right(x))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _UNARY:
                inner = self._number(argument)
                return lambda x: _UNARY[name](inner(x))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name in _VARIADIC:
                parts = [self._number(argument) for argument in node.args]
                return lambda x: reduce(_VARIADIC[name], (part(x) for part in parts))
        raise self._error(f"only factors, numbers, + - * / ^ % and {', '.join([*_UNARY, *_VARIADIC])} may be used.")


def _violated_if(broken: Array) -> Array:
    """For a condition that is simply met or not."""
    return np.where(broken, 1.0, 0.0)


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth
