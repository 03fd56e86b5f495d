"""Thresholds such as "nse>=0.9", checked against the result of `evaluate`."""

import difflib
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from designkit.errors import InputError, suggest

_FORM = re.compile(r"\s*([^<>=]+?)\s*(?:([<>]=?|==?)\s*(true|false|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?))?\s*", re.I)
_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "==": operator.eq,
}
_ABOUT_THE_TEST = ("fitted_runs", "independent", "runs")
_OF_MODELS = ("nse", "rmse", "coverage", "interval_score", "interval_score_68", "mpv", "noise_sd", "trusted", "r_hat")
_BY_TERM = ("power", "detectable_effect", "standard_error")  # without a term's name, each is asked of every term
_NAMED_BY_TERM = (*_BY_TERM, "stratum", "partial_aliases", "error_df")
_OF_TALLIES = ("skill", "log_score", "base_log_score", "brier")


@dataclass(frozen=True)
class Requirement:
    text: str
    keys: list[str]
    sign: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        if not (match := _FORM.fullmatch(text)):
            raise InputError(f"--require '{text}' is not understood. Write it like 'nse>=0.9'.")
        bound = (match[3] or "true").lower()
        return cls(
            text.strip(), match[1].split("."), match[2] or "==", float({"true": "1", "false": "0"}.get(bound, bound))
        )

    @property
    def is_of_terms(self) -> bool:
        return bool({*_BY_TERM, "d_efficiency", "i_criterion", "error_df"} & set(self.keys))

    def check_spelling(self) -> None:
        """As far as that can be done without a result to look in."""
        known = (*_OF_MODELS, *_OF_TALLIES, *_ABOUT_THE_TEST, "log_nse", "log_rmse", "censored_runs", "physical_runs")
        if self.keys[-1] not in known and difflib.get_close_matches(self.keys[-1].casefold(), known, cutoff=0.75):
            raise InputError(f"--require: there is no measure '{self.keys[-1]}'. {suggest(self.keys[-1], known)}")

    def failures(self, result: dict[str, Any], responses: Sequence[str]) -> list[str]:
        """The keys given must appear, in order, in a measure's path. Independent test scores go first."""
        leaves = dict(_leaves(result, ()))
        paths = [path for path in leaves if self._names(path)]
        if not paths and self.keys[-1] in _OF_MODELS and not any(path[-1] == self.keys[-1] for path in leaves):
            return [f"{self.text}: there is no {self.keys[-1]} to check"]
        if not paths:
            names = (
                sorted({key for path in leaves for key in path[-1:]})
                if len(self.keys) == 1
                else [".".join(p) for p in leaves]
            )
            raise InputError(
                f"--require: there is no measure '{'.'.join(self.keys)}'. {suggest('.'.join(self.keys), names)}"
            )
        paths = [path for path in paths if len(path) == min(map(len, paths))]
        fitted = [path for path in paths if leaves.get((*path[:-1], "independent")) is False]
        if self.keys[-1] not in _ABOUT_THE_TEST and (unchecked := [p for p in fitted if _other(p, "loo") not in paths]):
            return [f"{self.text}: the test runs of {path[1]} were fitted" for path in unchecked]
        paths = [path for path in paths if path not in fitted or self.keys[-1] in _ABOUT_THE_TEST]
        paths = [path for path in paths if not (path[-2] == "loo" and _other(path, "test") in paths)]
        missed = [path for path in paths if leaves[path] is None or not _OPERATORS[self.sign](leaves[path], self.bound)]
        covered = {path[1] for path in paths if path[0] == "responses"}
        of_all = bool(covered) and not any(_contains(tuple(self.keys), name.split(".")) for name in covered)
        unscored = [f"{self.text}: {name} has no such score" for name in responses if of_all and name not in covered]
        return unscored + [
            f"{self.text}: {'.'.join(path)} is {_show(leaves[path])}{_on_log(leaves, path)}" for path in missed
        ]

    def _names(self, path: tuple[str, ...]) -> bool:
        if path[0] == "design" and path[1] in _NAMED_BY_TERM:  # a term may have the name of a measure, or a dot
            keys = ".".join(self.keys).removeprefix("design.")
            return keys in (path[1], ".".join(path[1:]))
        return path[-1] == self.keys[-1] and _contains(path, self.keys)


def _on_log(leaves: dict[tuple[str, ...], Any], path: tuple[str, ...]) -> str:
    twin = (*path[:-1], f"log_{path[-1]}")
    return f" ({twin[-1]}, on the log scale, is {_show(leaves[twin])})" if twin in leaves else ""


def _other(path: tuple[str, ...], check: str) -> tuple[str, ...]:
    """The same score from the other kind of check."""
    return (*path[:-2], check, path[-1])


def _show(value: Any) -> str:
    return "undefined" if value is None else str(value).lower() if isinstance(value, bool) else f"{value:.6g}"


def _contains(path: tuple[str, ...], keys: list[str]) -> bool:
    rest = iter(".".join(path).split("."))
    return all(key in rest for key in keys)


def _leaves(tree: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key))
        elif value is None or isinstance(value, int | float):
            yield (*path, key), value
