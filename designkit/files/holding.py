"""Reading `--hold NAME=VALUE` and `--shared NAME`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from designkit.errors import InputError, suggest
from designkit.files.numbers import PLAIN
from designkit.files.text import fold, tidy
from designkit.study.factor import Factor
from designkit.study.groups import label_key
from designkit.study.study import Study

Holds: TypeAlias = Mapping[str, Any] | str | Sequence[str]


def with_holds(study: Study, holds: Holds) -> Study:
    """From a mapping, or from texts such as "speed=40"."""
    texts = [holds] if isinstance(holds, str) else holds
    held: dict[int, float] = {}
    labels: dict[str, str] = {}
    for name, text in holds.items() if isinstance(holds, Mapping) else (_split(study, each) for each in texts):
        if block := next((block for block in study.blocks if name in (block.name, block.header)), None):
            if not (label := tidy(str(text))):
                raise InputError(f"--hold: {name} needs a label, as in the sheet's column '{block.header}'.")
            if label_key(labels.setdefault(block.name, label)) != label_key(label):
                raise InputError(f"--hold gives {name} two values. Keep one.")
            continue
        k = _position(study, name, "--hold")
        value = _value(study.factors[k], tidy(str(text)))
        if held.setdefault(k, value) != value:
            raise InputError(f"--hold gives {name} two values. Keep one.")
    return (study.holding(held) if held else study).in_blocks({**study.held_blocks, **labels})


def shared_factors(study: Study, names: str | Sequence[str]) -> list[int]:
    """Their positions. One that is held is shared anyway."""
    found = {_position(study, name, "--shared") for name in ([names] if isinstance(names, str) else names)}
    if measured := [study.factors[k].name for k in sorted(found) if study.measured[k]]:
        raise InputError(f"--shared: {measured[0]} is measured, so nobody sets it. To expect one value, use --hold.")
    return sorted(found - study.held.keys())


def _split(study: Study, text: str) -> tuple[str, str]:
    """Both a name and a level may have = in them."""
    ways = [(text[: sign.start()].strip(), text[sign.end() :]) for sign in re.finditer("=", text)]
    if not ways:
        raise InputError(f"--hold '{text}' is not understood. Write it like {study.factors[0].name}=VALUE.")
    names = {each for factor in study.factors for each in (factor.name, factor.header)}
    names |= {each for block in study.blocks for each in (block.name, block.header)}
    return next((way for way in ways if way[0] in names), ways[0])


def _position(study: Study, name: str, option: str) -> int:
    names = [factor.name for factor in study.factors]
    for known in (names, [factor.header for factor in study.factors]):
        if name in known:
            return known.index(name)
    if name in (blocks := [block.name for block in study.blocks]):
        raise InputError(f"{option}: {name} is a block, which nobody chooses. To name one, use --hold {name}=LABEL.")
    raise InputError(f"{option}: there is no factor '{name}'. {suggest(name, names + blocks)}")


def _value(factor: Factor, text: str) -> float:
    if factor.is_text:
        levels = [str(level) for level in factor.levels]
        for form in (tidy, fold):
            if len(found := [k for k, level in enumerate(levels) if form(level) == form(text)]) == 1:
                return float(found[0])
        raise InputError(f"--hold: '{text}' is not a level of {factor.name}. {suggest(text, levels)}")
    if not PLAIN.fullmatch(text):
        raise InputError(f"--hold: '{text}' is not a number. Write it like {factor.name}={factor.low:g}, with a point.")
    if not factor.has_range:  # it is checked once the runs have given one
        return float(text)
    if not factor.low <= (value := float(text)) <= factor.high:
        raise InputError(f"--hold: {factor.name}={text} is outside its range, {factor.low:g} to {factor.high:g}.")
    nearest = float(factor.settable(np.array([value]))[0])
    if factor.count < np.inf and not np.isclose(nearest, value, rtol=1e-9, atol=0):
        raise InputError(f"--hold: {factor.name} cannot be set to {text}. The nearest value is {nearest:.12g}.")
    return nearest
