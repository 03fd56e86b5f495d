"""From the name of a source, as someone has typed it, to its number."""

from designkit.errors import InputError, choice, suggest
from designkit.files.numbers import PLAIN, format_number
from designkit.files.text import fold
from designkit.options import AUTO, SOURCES
from designkit.points import TARGET
from designkit.study.study import Study

PHYSICAL = "physical"  # stands for the last source, whatever its name


def spelling(name: str) -> str:
    """What two ways of typing one name share. A spreadsheet may save 2023 as 2023.0, and 0.50 as 0,5."""
    word = fold(name).removeprefix("'")
    return format_number(float(number)) if PLAIN.fullmatch(number := word.replace(",", ".")) else word


def numbers_by_spelling(study: Study) -> dict[str, int]:
    return {spelling(source.name): number for number, source in enumerate(study.sources)}


def is_auto(name: str | None) -> bool:
    return name is not None and fold(str(name)) == AUTO


def source_number(study: Study, name: str, option: str = "--source") -> int:
    """Of the one that an option names."""
    if is_auto(name):
        raise InputError(f"{option} auto is for next-point and loop. Name one source, or leave it out.")
    if not study.sources:
        return SOURCES[choice(option, fold(str(name)), [*SOURCES])]
    if (number := ({PHYSICAL: TARGET} | numbers_by_spelling(study)).get(spelling(str(name)))) is None:
        hint = suggest(str(name), study.source_names[::-1])
        raise InputError(f"{option} '{name}' is not among the config's sources. {hint}")
    return number


def source_cell(study: Study, name: str) -> str:
    """What a new sheet has in its column for the one that --source names."""
    number = source_number(study, name)
    return study.sources[number].name if study.sources else fold(name)
