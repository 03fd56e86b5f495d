"""A response that is calculated from factors and other responses, and has no column."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.constraint import DEEPEST, Parser
from designkit.study.factor import Factor
from designkit.study.formula import VARIADIC, Comparison, Formula, Node, Number, Operation, Value
from designkit.study.response import DONE, EXACT, PENDING, Response, Results
from designkit.study.summary import STATISTICS, Summary

_SUMMARIES = [(statistic, of_size) for of_size in (False, True) for statistic in STATISTICS]
_MOST_TERMS = 20_000
_UNPARSED = Number(0.0)


@dataclass(frozen=True)
class FormulaResponse(Response):
    text: str = ""
    expression: Formula = _UNPARSED  # of the factors, then the measured responses; other formulas are written out
    measured: tuple[str, ...] = ()  # the responses that it rests on; a curve once for each summary of it
    measured_columns: tuple[int, ...] = ()  # where the expression finds them
    summaries: tuple[Summary | None, ...] = ()  # what it takes of each; None of a plain number
    position: int = 0  # among all the config's responses

    def __call__(self, settings: Array, results: Sequence[Array]) -> Array:
        """(settings, cases), from one such array for each measured response. NaN where it is undefined."""
        (n, d), cases = settings.shape, results[0].shape[1] if results else 1
        table = np.empty((n * cases, max([d - 1, *self.measured_columns]) + 1), order="F")
        for column in self.expression.used:
            is_factor = column < d
            given = settings[:, [column]] if is_factor else results[self.measured_columns.index(column)]
            table[:, column] = np.broadcast_to(given, (n, cases)).ravel()
        with np.errstate(all="ignore"):
            values = (self.expression(table) + np.zeros(len(table))).reshape(n, cases)
        return np.where(np.abs(values) < 1e150, values, np.nan)

    @property
    def is_linear(self) -> bool:
        """Whether it is a sum of multiples of the measured responses at any one setting."""
        return _degree(self.expression, set(self.measured_columns)) <= 1

    def results(self, settings: Array, recorded: Mapping[str, Results]) -> Results:
        """Its value for each run; pending where it is undefined, or a result that it needs is missing or a bound."""
        inputs = [recorded[name] for name in self.measured]
        taken = zip(inputs, self.summaries, strict=True)
        numbers = [summary(each.values)[:, None] if summary else each.values for each, summary in taken]
        values, found = self(settings, numbers), Results.pending(len(settings), 1)
        known = np.all([~np.isnan(values[:, 0]), *(each.done & (each.side == EXACT) for each in inputs)], axis=0)
        found.status[:], found.values[known] = np.where(known, DONE, PENDING), values[known]
        return found


def input_at(position: int, responses: Sequence[Response]) -> tuple[Response, Summary | None]:
    """What an expression finds this far past the factors: the responses, and then all of them for each summary."""
    kind, response = position // len(responses), responses[position % len(responses)]
    return response, Summary(*_SUMMARIES[kind - 1], response.times) if kind else None


def _degree(node: Node, columns: set[int]) -> int:
    """As a polynomial in these columns; 2 or more for anything that is not linear."""
    if isinstance(node, Value):
        return int(node.column in columns)
    degrees, name = [_degree(child, columns) for child in node.children], isinstance(node, Operation) and node.name
    if name in ("+", "-"):
        return max(degrees)
    return sum(degrees) if name == "*" or (name == "/" and not degrees[1]) else 2 * any(degrees)


def _equates_a_response(node: Node, factors: int) -> bool:
    tests = (each for each in node.walk() if isinstance(each, Comparison) and each.sign in ("==", "!="))
    return any(column >= factors for test in tests for column in test.used)


class FormulaParser(Parser):
    """Of one of the formulas in `texts`. `within` names those that are being written out, to find cycles."""

    noun, known, example = "formula", "factor or response", "0.2*a + 15*b"

    def __init__(
        self,
        name: str,
        texts: Mapping[str, str],
        factors: Sequence[Factor],
        responses: Sequence[Response],
        within: tuple[str, ...] = (),
    ) -> None:
        others = [*(response.name for response in responses), *texts]
        super().__init__(texts[name], [*factors, *map(Factor, others)])
        self.texts, self.own_factors, self.responses, self.within = texts, factors, responses, (*within, name)
        self._written_out: dict[str, Formula] = {}

    def expression(self) -> Formula:
        """The parsed formula, with any others that it names written out."""
        if len(self.within) > DEEPEST // 10:
            raise self._error("too many formulas are nested in one another. Write some of them out.")
        found = self._number(self._tree())
        level: list[Node] = [found]
        for _ in range(DEEPEST):
            if len(level := [child for node in level for child in node.children]) > _MOST_TERMS:
                break
        if level:
            raise self._error("it is too long, with the formulas that it names written out. Simplify it.")
        if _equates_a_response(found, len(self.own_factors)):
            raise self._error(
                "== and != cannot test a response, which is an uncertain mean or a chance. Use < or >, or multiply "
                "by a pass/fail response, as in yield*ok."
            )
        return found

    def _rewrite(self, token: re.Match[str]) -> str:
        """A statistic is a function where a bracket follows, even if a response has its name."""
        is_called = token["word"] in STATISTICS and self.text[token.end() :].lstrip().startswith("(")
        return token["word"] if is_called else super()._rewrite(token)

    def _summary(self, statistic: str, arguments: list[ast.expr]) -> Formula:
        argument, of_size = arguments[0] if len(arguments) == 1 else ast.Constant(0.0), False
        match argument:
            case ast.Call(func=ast.Name(id="abs"), args=[inner]):
                argument, of_size = inner, True
        position = -1 if (column := self._factor(argument)) is None else column - len(self.own_factors)
        if column is not None and 0 <= position < len(self.responses) and self.responses[position].has_many_outputs:
            return Value(column + len(self.responses) * (1 + _SUMMARIES.index((statistic, of_size))))
        several = f"two or more values, as in {statistic}(a, b), or " * (statistic in VARIADIC)
        raise self._error(
            f"{statistic} needs {several}a curve or a field by itself, as in {statistic}(v) or {statistic}(abs(v)). "
            "Put any other arithmetic outside the brackets."
        )

    def _number(self, node: ast.expr) -> Formula:
        match node:
            case ast.Call(func=ast.Name(id=function), args=arguments) if function in STATISTICS:
                if len(arguments) == 1 or function not in VARIADIC:
                    return self._summary(function, arguments)
        column = self._factor(node)
        if column is None or column < len(self.own_factors):
            return super()._number(node)
        if (name := self.factors[column].name) not in self.texts:
            if (response := self.responses[column - len(self.own_factors)]).has_many_outputs:
                raise self._error(
                    f"{name} is a {response.form}, and a formula gives one number. "
                    f"Take max({name}), min({name}), mean({name}) or last({name})."
                )
            return Value(column)
        if name in self.within:
            cycle = " -> ".join([*self.within[self.within.index(name) :], name])
            raise self._error(f"{name} depends on itself ({cycle}). Write one of these without the other.")
        if name not in self._written_out:
            parser = FormulaParser(name, self.texts, self.own_factors, self.responses, self.within)
            self._written_out[name] = parser.expression()
        return self._written_out[name]
