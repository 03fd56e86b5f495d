"""The config's `correlations`."""

from collections.abc import Sequence

from designkit.errors import InputError, suggest
from designkit.files.config.document import Node
from designkit.study.correlations import Correlation, score_correlations
from designkit.study.distributions import Sample
from designkit.study.factor import Factor
from designkit.study.roles import RANDOM
from designkit.study.study import Study

_EXAMPLE = "{between: [load, strength], value: 0.3}"


def read_correlations(node: Node, factors: Sequence[Factor]) -> tuple[Correlation, ...]:
    found: dict[tuple[int, int], Correlation] = {}
    for item in [node] if isinstance(node.value, dict) else node.items():
        keys = item.mapping(("between", "value")) if isinstance(item.value, dict) else {}
        if len(keys) < 2 or len(pair := sorted({_position(each, factors) for each in keys["between"].items()})) != 2:
            raise item.error(f"give two different factors and a value, as in {_EXAMPLE}.")
        if (pair[0], pair[1]) in found:
            raise item.error(f"{factors[pair[0]].name} and {factors[pair[1]].name} are listed twice. Keep one.")
        if not -1 < (value := keys["value"].number()) < 1:
            raise keys["value"].error("a correlation must be between -1 and 1. At either end, one factor is enough.")
        found[pair[0], pair[1]] = Correlation(pair[0], pair[1], value)
    return tuple(found.values())


def check_correlations(study: Study, node: Node) -> None:
    """That they can all hold. A measured factor's distribution may rest on the runs, so its turn comes with them."""
    known = [each for each in study.correlations if all(study.factors[k].role == RANDOM for k in each[:2])]
    try:
        if known:
            score_correlations(study.space.marginals(), known)
    except InputError as error:
        raise node.error(str(error)) from None


def _position(node: Node, factors: Sequence[Factor]) -> int:
    names = [factor.name for factor in factors]
    if (name := node.text()) not in names:
        raise node.error(f"there is no factor '{name}'. {suggest(name, names)}")
    factor = factors[names.index(name)]
    if factor.nominal:
        raise node.error(f"the levels of {name} have no order, so it cannot be correlated.")
    if not factor.role.varies_in_use:
        raise node.error(
            f"{name} has role: {factor.role.name}, and only random and measured factors can be correlated. "
            "If it varies in use, give it a distribution, which may be uniform, or role: random."
        )
    tables = [f.distribution.table if isinstance(f.distribution, Sample) else "" for f in factors]
    if (table := tables[names.index(name)]) and tables.count(table) > 1:
        raise node.error(f"{name} is drawn with the other columns of {table}, whose rows give its dependence.")
    return names.index(name)
