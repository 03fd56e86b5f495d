"""A factor's distribution in the config."""

import math
from dataclasses import replace

from designkit.files.config.document import Node
from designkit.study.distributions import FAMILIES, Distribution

UNIFORM, SAMPLE = "uniform", "sample"
_FORMS = {UNIFORM: ((),), **{kind: family.forms for kind, family in FAMILIES.items()}, SAMPLE: (("file",),)}
PARAMETERS = tuple(dict.fromkeys(key for forms in _FORMS.values() for form in forms for key in form if key != "scale"))
_LEAST_MASS = 1e-9


def is_log(keys: dict[str, Node]) -> bool:
    return names_its_scale(keys) and keys["scale"].choice(("linear", "log")) == "log"


def names_its_scale(keys: dict[str, Node]) -> bool:
    """`scale` is linear or log, or else a number, and then a parameter of the distribution."""
    return "scale" in keys and not (keys["scale"].is_number and "distribution" in keys)


def kind_and_parameters(keys: dict[str, Node], node: Node) -> tuple[str, dict[str, Node]]:
    """`distribution: normal` with its parameters beside it, or `distribution: {normal: {mean: 1, sd: 2}}`."""
    given = {key: keys[key] for key in PARAMETERS if key in keys}
    if "scale" in keys and not names_its_scale(keys):
        given["scale"] = keys["scale"]
    entry = keys.get("distribution")
    if entry is not None and isinstance(entry.value, dict):
        if len(entry.mapping(_FORMS)) != 1:
            raise entry.error("name one distribution, as in distribution: normal, mean: 10, sd: 2.")
        ((kind, inner),) = entry.value.items()
        given |= inner.mapping()
    else:
        kind = entry.choice(_FORMS) if entry else UNIFORM
    if set(given) not in map(set, _FORMS[kind]):
        forms = ", or ".join(" and ".join(form) for form in _FORMS[kind]) or "low and high, and no mean, sd or mode"
        raise node.error(f"{'an' if kind[0] == 'e' else 'a'} {kind} distribution takes {forms}.")
    return kind, given


def given_ends(keys: dict[str, Node]) -> tuple[float, float]:
    low = keys["low"].number() if "low" in keys else -math.inf
    return low, keys["high"].number() if "high" in keys else math.inf


def read_distribution(
    keys: dict[str, Node], node: Node, sample: Distribution | None
) -> tuple[Distribution | None, float, float]:
    """The distribution, or None if it is uniform, and the factor's range. `sample` is its column of a file."""
    kind, given = kind_and_parameters(keys, node)
    cut = low, high = given_ends(keys)
    if kind == UNIFORM or (kind in FAMILIES and FAMILIES[kind].fills_its_range):
        _check_range(low, high, node, "give low and high, or levels." if kind == UNIFORM else "give low and high.")
        return None if kind == UNIFORM else _of_family(kind, given, node, {"low": low, "high": high}), low, high
    found = sample or replace(_of_family(kind, given, node, {}), cut=cut)
    natural = found.natural_range(is_log(keys))
    low, high = low if "low" in keys else natural[0], high if "high" in keys else natural[1]
    _check_range(low, high, node, "the distribution is too wide. Check its parameters, or give low and high.")
    if not sample and (mass := found.mass_below(low, high))[1] - mass[0] < _LEAST_MASS:
        raise node.error("the distribution has almost no weight between low and high.")
    return found, low, high


def _of_family(kind: str, given: dict[str, Node], node: Node, ends: dict[str, float]) -> Distribution:
    family = FAMILIES[kind]
    numbers = {key: value.number(positive=key not in family.signed) for key, value in given.items()}
    try:
        return family.of(numbers | ends)
    except ValueError as problem:
        raise node.error(str(problem)) from None


def _check_range(low: float, high: float, node: Node, if_open: str) -> None:
    if not math.isfinite(high - low):
        raise node.error(if_open)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        raise node.error(f"high ({high:g}) must be greater than low ({low:g}), within nine digits.")
