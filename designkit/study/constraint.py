"""Constraints, parsed into the conditions of `formula.py`. Nothing that the user wrote is ever executed."""

import ast
import re
import warnings
from collections.abc import Sequence

import numpy as np

from designkit import capacity
from designkit.errors import InputError, suggest
from designkit.numerics import Array
from designkit.study.factor import Factor
from designkit.study.formula import (
    UNARY,
    VARIADIC,
    AllOf,
    AnyOf,
    Comparison,
    Condition,
    Formula,
    Indicator,
    IsLevel,
    Not,
    Number,
    Operation,
    Value,
    clauses,
)

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "%"}
_SIGNS = {ast.Lt: "<", ast.Gt: "<", ast.LtE: "<=", ast.GtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "=": "==", "−": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"""
    r"""|`(?P<quoted>[^`]*)`|(?P<word>[^\W\d]\w*)|(?P<sign>[<>=!]=|\*\*|\S)"""
)
DEEPEST = 250  # well inside Python's limit on recursion


class Parser:
    """From a text to conditions and formulas, whose columns are the positions of the `factors`."""

    noun, known, example = "constraint", "factor", "a + 2*b <= 10"  # for messages

    def __init__(self, text: str, factors: Sequence[Factor]) -> None:
        capacity.check(len(text), capacity.CONSTRAINT_LENGTH, f"characters in a {self.noun}")
        self.text, self.factors = text, factors

    def _tree(self) -> ast.expr:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(" ".join(map(self._rewrite, _TOKEN.finditer(self.text))), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._error(f"it is not a valid formula. Write it like '{self.example}'.") from None
        if _depth(tree) > DEEPEST:
            raise self._error(f"it is nested more than {DEEPEST} deep.")
        return tree

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.noun} '{self.text[:200]}': {problem}")

    def _unknown(self, word: str) -> InputError:
        names = [factor.name for factor in self.factors]
        return self._error(f"'{word}' is not a {self.known} (put a text level in quotes). {suggest(word, names)}")

    def _rewrite(self, token: re.Match[str]) -> str:
        """Factors become f0, f1, …, so that any name will do, Python's keywords included."""
        names = [factor.name for factor in self.factors]
        word = token["word"] or token["quoted"]
        if word in names:
            return f"f{names.index(word)}"
        if word is not None and word not in ("and", "or", "not", "pi", *UNARY, *VARIADIC):
            raise self._unknown(word)
        if token["number"]:
            return repr(min(float(token["number"]), 1e308))
        if token["text"]:
            return repr(token["text"][1:-1])
        sign = _SPELLINGS.get(token[0], token[0])
        if token["sign"] and sign not in ("<=", ">=", "==", "!=", "**", *"+-*/%(),<>"):
            raise self._error(f"{token[0]!r} has no meaning in a {self.noun}.")
        return sign

    def _condition(self, node: ast.expr) -> Condition:
        if isinstance(node, ast.BoolOp):
            return (AllOf if isinstance(node.op, ast.And) else AnyOf)(tuple(map(self._condition, node.values)))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return Not(self._condition(node.operand))
        if not isinstance(node, ast.Compare):
            raise self._error("it needs a comparison such as <=, >= or ==.")
        sides = [node.left, *node.comparators]
        links = tuple(map(self._comparison, sides, node.ops, sides[1:]))
        return AllOf(links) if len(links) > 1 else links[0]

    def _comparison(self, a: ast.expr, op: ast.cmpop, b: ast.expr) -> Condition:
        if _is_text(a) or _is_text(b):
            return self._level_test(a, op, b)
        left, right = self._number(a), self._number(b)
        if isinstance(op, ast.Gt | ast.GtE):
            left, right = right, left
        return Comparison(left, _SIGNS[type(op)], right)

    def _level_test(self, a: ast.expr, op: ast.cmpop, b: ast.expr) -> Condition:
        name, level = (b, a) if _is_text(a) else (a, b)
        k = self._factor(name)
        if k is None or not self.factors[k].is_text or not isinstance(op, ast.Eq | ast.NotEq):
            raise self._error("text can only be compared, by == or !=, with a factor that has text levels.")
        levels, text = [str(each) for each in self.factors[k].levels], str(ast.literal_eval(level))
        if text not in levels:
            raise self._error(f"'{text}' is not a level of {self.factors[k].name}. {suggest(text, levels)}")
        test = IsLevel(k, levels.index(text))
        return test if isinstance(op, ast.Eq) else Not(test)

    def _factor(self, node: ast.expr) -> int | None:
        if not isinstance(node, ast.Name) or not re.fullmatch(r"f\d+", node.id):
            return None
        k = int(node.id[1:])
        if self.factors[k].calibration:
            raise self._error(f"{self.factors[k].name} is a calibration factor, which a physical run cannot set.")
        return k

    def _number(self, node: ast.expr) -> Formula:
        if (k := self._factor(node)) is not None:
            if self.factors[k].is_text:
                raise self._error(f"{self.factors[k].name} has text levels: compare it with one, in quotes.")
            return Value(k)
        match node:
            case ast.Constant(value=float(value)):
                return Number(value)
            case ast.Name(id="pi"):
                return Number(np.pi)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._number(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return Operation("*", (Number(-1.0), self._number(node.operand)))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return Operation(_ARITHMETIC[type(node.op)], (self._number(node.left), self._number(node.right)))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in UNARY:
                return Operation(name, (self._number(argument),))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name in VARIADIC:
                return Operation(name, tuple(map(self._number, node.args)))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                return Indicator(self._condition(node))
        raise self._error(f"only factors, numbers, + - * / ^ % and {', '.join([*UNARY, *VARIADIC])} may be used.")


class Constraint(Parser):
    def __init__(self, text: str, factors: Sequence[Factor]) -> None:
        super().__init__(text, factors)
        self.condition = self._condition(self._tree())
        if not self.condition.used:
            raise self._error("it names no factor.")
        if measured := [factors[k].name for k in self.condition.used if factors[k].measured]:
            raise self._error(f"{measured[0]} is measured and nobody sets it, so it cannot be constrained.")
        self.clauses = clauses(self.condition)

    @property
    def is_coupled(self) -> bool:
        """Whether it ties factors together, and does not just narrow each one by itself."""
        return any(len(clause.used) > 1 for clause in self.clauses)

    def violation(self, values: Array) -> Array:
        """0 for each row that meets the constraint; otherwise roughly how far off it is."""
        return self.condition.violation(values)


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth
