"""What to do after a screen: which factors to hold, at what values, and the command for the next runs."""

import math
import os
import shlex
import subprocess
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.diagnostics.effects.analysis import Analysis
from designkit.errors import counted, listing
from designkit.linear.estimates import LEVEL
from designkit.linear.mixed import span
from designkit.linear.terms import INTERACTIONS, MAIN, Term, has_contrasts
from designkit.numerics import Array
from designkit.study.factor import PROPOSED_DIGITS, Factor
from designkit.study.objective import MAXIMIZE, MINIMIZE
from designkit.study.response import Response
from designkit.study.study import Study

_UNLIKELY = 0.25  # a factor with a lower chance is held, unless a term of its own stands out
_POSSIBLE = 0.05  # the same for one whose interaction is an alias of such a term
_CLEAR = 0.01  # the p-value of such a term
_SLIGHT = 0.1  # of the largest effect. Without noise every effect is real, so only its size can excuse it
_CLOSE_ALIAS = 0.7
_BATCH = 4
_THEN = "and then give `effects` both sheets."


@dataclass(frozen=True)
class Invocation:
    """How the user named things, for a command that names them alike."""

    study: Sequence[str]  # the options
    sheets: Sequence[str]
    worksheets: Sequence[str] = ()
    response: str | None = None


def next_step(study: Study, analyses: Sequence[Analysis], called: Invocation) -> dict[str, Any]:
    shown = any(analysis.active for analysis in analyses)
    held = {f.name: _value(study, f, analyses) for f in study.factors if shown and _can_hold(study, f, analyses)}
    if unjudged := max(sum(term.is_main for term in each.choice.left_out) for each in analyses):
        held = {}
    holds = [word for name, value in held.items() for word in ("--hold", f"{name}={_typed(value)}")]
    tangles = list(dict.fromkeys(chain for each in analyses if each.active for chain in _tangles(each)))
    if (pending := min(each.reading.pending for each in analyses)) and (unjudged or tangles or not shown):
        reason = f"The screen is not yet conclusive. Finish the {counted(pending, 'run')} without a result first."
        words = ["effects", *_reading(called)]
    elif unjudged:
        reason = f"There are too few runs for all the factors. Hold nothing yet. Add runs, {_THEN}"
        words = _augmenting(called, MAIN, _in_batches(unjudged + 1))
    elif not shown:
        reason = (
            "No factor is shown to be active: either none matters much against the noise, or so many do that none "
            f"stands out. Hold nothing yet. Widen the ranges, or add runs, {_THEN}"
        )
        words = _augmenting(called, MAIN, _in_batches(min(len(each.screen) for each in analyses) / 2))
    elif tangles:
        reason = f"These runs cannot tell apart {listing(tangles, 4)}. Add runs that can, {_THEN}"
        words = _augmenting(called, INTERACTIONS, max(_runs_to_separate(each, held) for each in analyses)) + holds
    else:
        reason, words = _going_on(analyses, called, holds)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return {"hold": held, "reason": reason, "command": join(["designkit", *words])}


def _going_on(analyses: Sequence[Analysis], called: Invocation, holds: list[str]) -> tuple[str, list[str]]:
    has_goal = any(each.reading.response.objective.goal for each in analyses)
    rest = "the other factors" if holds else "all the factors"
    reason = f"Seek the goal with {rest}." if has_goal else f"Map the response over {rest}."
    reason += " Runs between the ends will show which of them curves." * any(each.is_curved for each in analyses)
    words = ["next-point", "ei" if has_goal else "imspe", *_reading(called)]
    words += ["--source", "simulator"] * (not any(each.reading.is_target for each in analyses))
    return reason, [*words, *holds, "-n", str(_BATCH), *["--append"] * (len(called.worksheets) < 2)]


def _reading(called: Invocation) -> list[str]:
    words = [*called.study, *_repeated("-d", called.sheets), *_repeated("--sheet", called.worksheets)]
    return words + _repeated("--response", [called.response] if called.response else [])


def _in_batches(runs: float) -> int:
    return _BATCH * math.ceil(runs / _BATCH)


def _repeated(option: str, values: Sequence[str]) -> list[str]:
    return [word for value in values for word in (option, value)]


def _augmenting(called: Invocation, terms: str, runs: int) -> list[str]:
    stem = os.path.splitext(called.sheets[-1])[0]
    names = (f"{stem}-more{number if number > 1 else ''}.csv" for number in range(1, 1000))
    words = ["optimal-design", *called.study, *_repeated("--augment", called.sheets)]
    words += _repeated("--sheet", called.worksheets)
    return [*words, "-n", str(runs), "--terms", terms, "-o", next(name for name in names if not os.path.exists(name))]


def _typed(value: float | str) -> str:
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")


def _can_hold(study: Study, factor: Factor, analyses: Sequence[Analysis]) -> bool:
    """One that is chosen, is free of the others, and is shown to do little to every response."""
    tied = {k for constraint in study.space.constraints if constraint.is_coupled for k in constraint.condition.used}
    is_free = factor.role.is_chosen and study.factors.index(factor) not in tied
    return is_free and all(_does_little(analysis, factor) for analysis in analyses)


def _does_little(analysis: Analysis, factor: Factor) -> bool:
    if factor not in analysis.screen.factors:
        return False
    k, effects = analysis.screen.factors.index(factor), analysis.estimates.effects
    main = next((effects[t] for t in effects if analysis.screen.mains[k] in analysis.chain(t)), None)
    if main is None or math.isnan(main.p_value) or analysis.activity.chances[k] >= _UNLIKELY:
        return False
    standing = [term for term, each in effects.items() if each.p_value < _CLEAR / (1 if term.is_main else len(effects))]
    largest = max(abs(each.effect) for each in effects.values())
    if analysis.active and abs(main.effect) + main.margin > largest:
        return False
    if analysis.reading.is_exact and abs(main.effect) > _SLIGHT * largest:
        return False
    for term in standing:
        has_it = [k in each.factors for each in analysis.chain(term)]
        could_be = any(has_it) and not term.is_main and not term.is_square and analysis.activity.chances[k] > _POSSIBLE
        if all(has_it) or term.factors == (k,) or could_be:
            return False
    return True


def _direction(response: Response) -> int:
    """1 if more is better, −1 if less is, and otherwise 0."""
    objective = response.objective
    if objective.goal:
        return {MAXIMIZE: 1, MINIMIZE: -1}.get(objective.goal, 0)
    return int(math.isfinite(objective.at_least)) - int(math.isfinite(objective.at_most))


def _value(study: Study, factor: Factor, analyses: Sequence[Analysis]) -> float | str:
    """The end or level that the goals and limits lean to. Without a lean, or with curvature, the middle."""
    k = study.factors.index(factor)
    tried = factor.decode(np.unique(np.concatenate([_column(each, factor) for each in analyses])), PROPOSED_DIGITS)
    options = np.unique(tried if factor.nominal else np.r_[tried, factor.decode(np.array([0.5]), PROPOSED_DIGITS)])
    if study.constraints and len(options := options[_is_allowed(study, k, options)]) == 0:
        options = study.space.decode(study.space.fixed_sample(1), PROPOSED_DIGITS)[:, k]
    lean = np.sum([_lean(analysis, factor, options) for analysis in analyses], axis=0)
    if not lean.any() or (not factor.nominal and any(analysis.is_curved for analysis in analyses)):
        lean = -np.abs(factor.encode(options) - 0.5).round(9) * (not factor.nominal)
    return factor.cells(options[[np.argmax(lean)]])[0]


def _column(analysis: Analysis, factor: Factor) -> Array:
    return analysis.screen.points[:, analysis.screen.factors.index(factor)]


def _is_allowed(study: Study, k: int, values: Array) -> Array:
    rows = np.repeat(study.space.decode(study.space.fixed_sample(1)), len(values), axis=0)
    rows[:, k] = values
    own = [each.violation(rows) == 0 for each in study.space.constraints if k in each.condition.used]
    return np.all([np.ones(len(values), bool), *own], axis=0)


def _lean(analysis: Analysis, factor: Factor, values: Array) -> Array:
    """How much better each value is for this response, in standard errors."""
    main = analysis.screen.mains[analysis.screen.factors.index(factor)]
    if (effect := analysis.estimates.effects.get(main)) is None:
        return np.zeros(len(values))
    gains = effect.effect * factor.encode(values)
    if effect.deviations is not None and has_contrasts(factor):
        gains = effect.deviations[factor.index_of(values), 0]
    return _direction(analysis.reading.response) * np.round(gains / effect.error, 6)


def _is_free(analysis: Analysis, term: Term, held: Collection[str]) -> bool:
    return not any(analysis.screen.factors[k].name in held for k in term.factors)


def _tangles(analysis: Analysis) -> list[str]:
    """Effects that stand out, and that several terms could have caused whose factors are not shown to do little."""
    found, slight = [], [factor.name for factor in analysis.screen.factors if _does_little(analysis, factor)]
    for term, effect in analysis.estimates.effects.items():
        close = [each for each, size in analysis.partial_aliases[term].items() if abs(size) >= _CLOSE_ALIAS]
        rivals = [each for each in analysis.chain(term) + close if _is_free(analysis, each, slight)]
        if effect.p_value < LEVEL and len(rivals := [each for each in rivals if not each.is_square]) > 1:
            found.append(" = ".join(each.name for each in rivals[:4]) + " = ..." * (len(rivals) > 4))
    return found


def _runs_to_separate(analysis: Analysis, held: Collection[str]) -> int:
    """What the free factors' interactions lack, and one for the new runs' own shift; in fours."""
    screen = analysis.screen
    matrix = screen.matrix([term for term in screen.mains + screen.interactions if _is_free(analysis, term, held)])
    return _in_batches(matrix.shape[1] - span(matrix).shape[1] + 1)
