"""The two ways in which a call can fail, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Sequence


class DesignkitError(Exception):
    """Base of every error that designkit raises on purpose."""


class InputError(DesignkitError, ValueError):
    """Bad usage or input. The command exits with status 2."""


class ComputationError(DesignkitError, RuntimeError):
    """A computation or a simulator run failed. The command exits with status 1."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that names the valid word nearest to `word`, or else all of them."""
    valid = list(valid)
    folded = {v.casefold(): v for v in valid}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1, cutoff=0.55)
    return f"Did you mean '{folded[close[0]]}'?" if close else f"Use one of: {listing(valid, 20)}."


def listing(items: Sequence[object], most: int = 8) -> str:
    words = [str(item) for item in items[:most]]
    shown = ("; " if any(", row " in word for word in words) else ", ").join(words)
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def choice(name: str, value: str, valid: Sequence[str]) -> str:
    if value not in valid:
        raise InputError(f"{name} '{value}' is not known. {suggest(str(value), valid)}")
    return value


def at_least(value: float, least: float, option: str) -> None:
    if not value >= least:
        raise InputError(f"{option} must be {least} or more, not {value}.")
