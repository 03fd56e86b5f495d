"""What to do after a screen: which factors to hold, at what values, and the command for the next runs."""

import math
import os
import shlex
import subprocess
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.diagnostics.effects.analysis import Analysis
from designkit.errors import counted, listing
from designkit.linear.estimates import LEVEL
from designkit.linear.mixed import span
from designkit.linear.terms import INTERACTIONS, MAIN, Term
from designkit.planning.screen_holds import Holds, choose_holds, does_little
from designkit.points import TARGET
from designkit.study.runs import Runs
from designkit.study.study import Study

_CLOSE_ALIAS = 0.7
_STRIKING = 0.01  # the p-value of an effect that speaks against wider ranges
_BATCH = 4


@dataclass(frozen=True)
class Invocation:
    """How the user named things, for a command that names them alike."""

    study: Sequence[str]  # the options
    sheets: Sequence[str]
    worksheets: Sequence[str] = ()
    response: str | None = None


def next_step(study: Study, runs: Runs, analyses: Sequence[Analysis], called: Invocation) -> dict[str, Any]:
    found = choose_holds(study, runs, analyses)
    held, shown, unjudged = found.values, any(e.active for e in analyses), any(e.lacks_mains for e in analyses)
    holds = [word for name, value in held.items() for word in ("--hold", f"{name}={_typed(value)}")]
    tangles = list(dict.fromkeys(chain for each in analyses if each.active for chain in _tangles(each)))
    then = f"The new sheet has the rows of {called.sheets[-1]} too, so give it to `effects` in place of that one."
    if (pending := min(each.reading.pending for each in analyses)) and (unjudged or tangles or not shown):
        reason = f"The screen is not yet conclusive. Finish the {counted(pending, 'run')} without a result first."
        words = ["effects", *_reading(called)]
    elif unjudged:
        reason = f"There are too few runs for all the factors. Hold nothing yet, and add runs. {then}"
        words = _augmenting(called, MAIN, _runs_to_add(study, analyses, MAIN, held))
    elif not shown:
        reason, half = f"{_none_active(analyses)} {then}", min(len(each.screen) for each in analyses) / 2
        words = _augmenting(called, MAIN, _runs_to_add(study, analyses, MAIN, held, half))
    elif tangles:
        reason = f"These runs cannot tell apart {listing(tangles, 4)}. Add runs that can. {then}"
        words = _augmenting(called, INTERACTIONS, _runs_to_add(study, analyses, INTERACTIONS, held)) + holds
    else:
        reason, words = _going_on(study, analyses, called, holds)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return {
        "hold": held,
        "reason": " ".join([*_caveats(study, analyses, found), reason]),
        "command": join(["designkit", *words]),
        "unresolved": found.unresolved,
        "failures_follow": [each.factor.name for each in found.troubles],
    }


def _caveats(study: Study, analyses: Sequence[Analysis], holds: Holds) -> Iterator[str]:
    judged = [each.reading.response.name for each in analyses]
    if holds.values and (others := [each.name for each in study.reported(None) if each.name not in judged]):
        yield f"The holds rest on {listing(judged)} only: those factors may still act on {listing(others)}."
    if holds.unresolved:
        yield f"Not resolved, and so not held: {listing(holds.unresolved, 20)}. A large effect is not ruled out."
    for each in holds.troubles:
        yield f"{each} " + (
            "It is held away from there." if each.factor.name in holds.values else "Keep away from there."
        )


def _none_active(analyses: Sequence[Analysis]) -> str:
    striking = [
        t.name for each in analyses for t, effect in each.estimates.effects.items() if effect.p_value < _STRIKING
    ]
    if striking:
        return (
            f"These runs are too few to call a factor active, or to put down to chance what stands out: "
            f"{listing(list(dict.fromkeys(striking)))}. Hold nothing yet, and add runs."
        )
    return (
        "No factor is shown to be active: either none matters much against the noise, or so many do that none "
        "stands out. Hold nothing yet. Widen the ranges, or add runs."
    )


def _going_on(
    study: Study, analyses: Sequence[Analysis], called: Invocation, holds: list[str]
) -> tuple[str, list[str]]:
    has_goal = any(each.reading.response.objective.goal for each in analyses)
    rest = "the other factors" if holds else "all the factors"
    reason = f"Seek the goal with {rest}." if has_goal else f"Map the response over {rest}."
    if any(each.curvature is not None and each.curvature.p_value < LEVEL for each in analyses):
        reason += " Runs between the ends will show which of them curves."
    words = ["next-point", "ei" if has_goal else "imspe", *_reading(called)]
    if (source := min(each.reading.source for each in analyses)) != TARGET and not study.sources:
        words += ["--source", "simulator"]
    elif source != TARGET and study.costs:
        words += ["--source", "auto"]
    return reason, [*words, *holds, "-n", str(_BATCH), *["--append"] * (len(called.worksheets) < 2)]


def _reading(called: Invocation) -> list[str]:
    words = [*called.study, *_repeated("-d", called.sheets), *_repeated("--sheet", called.worksheets)]
    return words + _repeated("--response", [called.response] if called.response else [])


def _repeated(option: str, values: Sequence[str]) -> list[str]:
    return [word for value in values for word in (option, value)]


def _augmenting(called: Invocation, terms: str, runs: int | None) -> list[str]:
    stem = os.path.splitext(called.sheets[-1])[0]
    names = (f"{stem}-more{number if number > 1 else ''}.csv" for number in range(1, 1000))
    words = ["optimal-design", *called.study, *_repeated("--augment", called.sheets)]
    words += _repeated("--sheet", called.worksheets) + _repeated("-n", [str(runs)] if runs else [])
    return [*words, "--terms", terms, "-o", next(name for name in names if not os.path.exists(name))]


def _typed(value: float | str) -> str:
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")


def _is_free(analysis: Analysis, term: Term, held: Collection[str]) -> bool:
    return not any(analysis.screen.factors[k].name in held for k in term.factors)


def _tangles(analysis: Analysis) -> list[str]:
    """Effects that stand out, and that several terms could have caused whose factors are not shown to do little."""
    found, slight = [], [factor.name for factor in analysis.screen.factors if does_little(analysis, factor)]
    for term, effect in analysis.estimates.effects.items():
        close = [each for each, size in analysis.partial_aliases[term].items() if abs(size) >= _CLOSE_ALIAS]
        rivals = [each for each in analysis.chain(term) + close if _is_free(analysis, each, slight)]
        if effect.p_value < LEVEL and len(rivals := [each for each in rivals if not each.is_square]) > 1:
            found.append(" = ".join(each.name for each in rivals[:4]) + " = ..." * (len(rivals) > 4))
    return found


def _runs_to_add(
    study: Study, analyses: Sequence[Analysis], terms: str, held: Collection[str], least: float = 0
) -> int | None:
    """In fours. None leaves it to `optimal-design`, which counts whole plots, and factors that have no results."""
    if study.hard_to_change or any(f not in each.screen.factors for each in analyses for f in study.control_factors):
        return None
    return _BATCH * math.ceil(max(least, *(_lacking(each, terms, held) for each in analyses)) / _BATCH)


def _lacking(analysis: Analysis, terms: str, held: Collection[str]) -> int:
    """The runs that the free factors' terms lack, and one for the new runs' own shift."""
    screen = analysis.screen
    wanted = screen.mains + screen.interactions * (terms == INTERACTIONS)
    matrix = screen.matrix([term for term in wanted if _is_free(analysis, term, held)])
    return int(matrix.shape[1] - span(matrix).shape[1] + 1)
