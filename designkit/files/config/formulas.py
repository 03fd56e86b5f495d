"""The config's formula responses."""

from collections.abc import Sequence
from dataclasses import replace

from designkit.errors import InputError, listing
from designkit.files.config.document import Node
from designkit.files.config.objective import OBJECTIVE_KEYS, read_objective
from designkit.study.factor import Factor
from designkit.study.formula_response import FormulaParser, FormulaResponse, input_at
from designkit.study.response import Response

_KEYS = ("formula", "unit", *OBJECTIVE_KEYS)


def read_formula(name: str, keys: dict[str, Node], node: Node) -> FormulaResponse:
    """The response with its text, which `split_formulas` parses once all the names are known."""
    if others := [key for key in keys if key not in _KEYS]:
        raise node.error(f"a formula is not measured, so '{others[0]}' does not apply. It takes {listing(_KEYS[1:])}.")
    response = FormulaResponse(name, unit=keys["unit"].text() if "unit" in keys else "", text=keys["formula"].text())
    return replace(response, objective=read_objective(response, keys, node))


def split_formulas(
    factors: Sequence[Factor], responses: Sequence[Response], node: Node
) -> tuple[tuple[Response, ...], tuple[FormulaResponse, ...]]:
    """The measured responses, and the formulas, parsed."""
    measured = tuple(each for each in responses if not isinstance(each, FormulaResponse))
    texts = {each.name: each.text for each in responses if isinstance(each, FormulaResponse)}
    if not measured:
        raise node.error("every response is a formula, so runs have nothing to measure. Add one that is measured.")
    formulas = []
    for position, response in enumerate(responses):
        if not isinstance(response, FormulaResponse):
            if taken := [name for name in response.inputs if name in texts]:
                raise node.error(f"the input '{taken[0]}' of {response.name} is a formula. List what it is made of.")
            continue
        try:
            expression = FormulaParser(response.name, texts, factors, measured).expression()
        except InputError as error:
            raise InputError(f"{node.where}: {response.name}: {error}") from None
        if not expression.used:
            raise node.error(f"the formula of {response.name} names no factor or response.")
        columns = tuple(column for column in expression.used if column >= len(factors))
        inputs = [input_at(column - len(factors), measured) for column in columns]
        response = replace(response, summaries=tuple(summary for _, summary in inputs))
        names = tuple(each.name for each, _ in inputs)
        formulas.append(
            replace(response, expression=expression, measured=names, measured_columns=columns, position=position)
        )
    return measured, tuple(formulas)
