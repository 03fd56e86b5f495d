"""Which factors a screen shows to do little, and the values at which to hold them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.diagnostics.effects.analysis import Analysis
from designkit.diagnostics.effects.failures import Trouble, troubles
from designkit.linear.estimates import LEVEL, RUNS, Effect
from designkit.linear.terms import has_contrasts
from designkit.modelling.screens import follow_up
from designkit.numerics import Array
from designkit.study.copies import is_copy
from designkit.study.factor import PROPOSED_DIGITS, Factor
from designkit.study.objective import MAXIMIZE, MINIMIZE
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study

_UNLIKELY = 0.25  # a factor with a lower chance is held, unless a term of its own stands out
_POSSIBLE = 0.05  # the same for one whose interaction is an alias of such a term
_CLEAR = 0.01  # the p-value of such a term, over the number of terms, if it is not the factor's alone
_SLIGHT = 0.1  # of the largest effect. Without noise every effect is real, so only its size can excuse it
_BLURRED = 2.0  # times the narrowest interval of a main effect
_MINOR = 1 / 3  # of the largest effect: how far one may reach that is so wide, is between groups, or barely holds 0


@dataclass(frozen=True)
class Holds:
    values: dict[str, float | str]
    unresolved: list[str]  # factors that show no effect, but whose intervals allow one that matters
    troubles: list[Trouble]  # the factors that failures follow


def choose_holds(study: Study, runs: Runs, analyses: Sequence[Analysis]) -> Holds:
    """None until some factor is active and every one is judged."""
    runs = runs.only(~is_copy(runs) & (runs.sources == min(each.reading.source for each in analyses)))
    risks, earlier, idle = troubles(study, runs), _held_so_far(study, runs), []
    if any(each.active for each in analyses) and not any(each.lacks_mains for each in analyses):
        idle = [f for f in study.factors if _is_free(study, f) and all(_shows_nothing(each, f) for each in analyses)]
    held = [factor for factor in idle if all(_is_resolved(each, factor) for each in analyses)]
    return Holds(
        {f.name: _value(study, f, analyses, risks.get(f.name), earlier.get(f.name)) for f in held},
        [factor.name for factor in idle if factor not in held],
        [each for each in risks.values() if each.is_shown],
    )


def does_little(analysis: Analysis, factor: Factor) -> bool:
    return _shows_nothing(analysis, factor) and _is_resolved(analysis, factor)


def _is_free(study: Study, factor: Factor) -> bool:
    """Whether it is chosen, and no constraint ties it to others."""
    tied = {k for constraint in study.space.constraints if constraint.is_coupled for k in constraint.condition.used}
    return factor.role.is_chosen and study.factors.index(factor) not in tied


def _main(analysis: Analysis, factor: Factor) -> Effect:
    term = analysis.screen.mains[analysis.screen.factors.index(factor)]
    return next(effect for fitted, effect in analysis.estimates.effects.items() if term in analysis.chain(fitted))


def _largest(analysis: Analysis) -> float:
    return max(abs(each.effect) for each in analysis.estimates.effects.values())


def _shows_nothing(analysis: Analysis, factor: Factor) -> bool:
    screen, effects = analysis.screen, analysis.estimates.effects
    if factor not in screen.factors:
        return False
    k = screen.factors.index(factor)
    if (
        not any(screen.mains[k] in analysis.chain(term) for term in effects)
        or analysis.activity.chances[k] >= _UNLIKELY
    ):
        return False
    main = _main(analysis, factor)
    if main.p_value < LEVEL or (analysis.reading.is_exact and abs(main.effect) > _SLIGHT * _largest(analysis)):
        return False
    for term, effect in effects.items():
        has_it = [k in each.factors for each in analysis.chain(term)]
        could_be = any(has_it) and not term.is_main and not term.is_square and analysis.activity.chances[k] > _POSSIBLE
        level = LEVEL if term.is_square else _CLEAR / (1 if term.is_main else len(effects))
        if effect.p_value < level and (all(has_it) or could_be):
            return False
    return True


def _is_resolved(analysis: Analysis, factor: Factor) -> bool:
    """Whether its interval rules out an effect that matters. A low chance does not, where the runs see it poorly."""
    main = _main(analysis, factor)
    if math.isnan(main.p_value):
        return False
    margins = [each.margin for term, each in analysis.estimates.effects.items() if term.is_main]
    is_doubtful = main.stratum != RUNS or main.margin > _BLURRED * np.nanmin(margins) or main.p_value < 2 * LEVEL
    return not analysis.active or abs(main.effect) + main.margin <= _largest(analysis) * (_MINOR if is_doubtful else 1)


def _held_so_far(study: Study, runs: Runs) -> dict[str, float]:
    """By the runs that followed the screen, finished or not."""
    own = [k for k, factor in enumerate(study.factors) if not factor.measured and np.isfinite(runs.values[:, k]).all()]
    later = follow_up([study.factors[k] for k in own], study.space.encode(runs.values)[:, own]) if own else None
    return {} if later is None else {study.factors[own[k]].name: runs.values[-1, own[k]] for k in later.held}


def _direction(response: Response) -> int:
    """1 if more is better, −1 if less is, and otherwise 0."""
    objective = response.objective
    if objective.goal:
        return {MAXIMIZE: 1, MINIMIZE: -1}.get(objective.goal, 0)
    return int(math.isfinite(objective.at_least)) - int(math.isfinite(objective.at_most))


def _value(
    study: Study, factor: Factor, analyses: Sequence[Analysis], risk: Trouble | None, earlier: float | None
) -> float | str:
    """Away from failures: the value so far, or else the middle if it may curve, or else where the goals lean."""
    options, is_risky = _options(study, factor, analyses, risk), risk is not None and risk.is_shown
    if earlier is not None and not is_risky and _is_settable(study, factor, earlier):
        return factor.cells(np.array([earlier]))[0]
    lean = np.sum([_lean(analysis, factor, options) for analysis in analyses], axis=0)
    if not lean.any() or (not factor.nominal and any(_may_curve(analysis, factor) for analysis in analyses)):
        lean = -np.abs(factor.encode(options) - 0.5).round(9) * (not factor.nominal)
    return factor.cells(options[[np.argmax(lean)]])[0]


def _is_settable(study: Study, factor: Factor, value: float) -> bool:
    """A config may have changed since it was run."""
    values = np.array([value])
    is_inside = np.allclose(factor.decode(np.clip(factor.encode(values), 0, 1)), value, 1e-9, 1e-12)
    return bool(is_inside and _is_allowed(study, study.factors.index(factor), values)[0])


def _options(study: Study, factor: Factor, analyses: Sequence[Analysis], risk: Trouble | None) -> Array:
    """The values that were run, and the middle; but only those that gave results, if runs failed at others."""
    k = study.factors.index(factor)
    tried = np.concatenate([_column(each, factor) for each in analyses])
    choices = [] if risk is None else [factor.encode(risk.safe)]
    for points in (*choices, tried if factor.nominal else np.r_[tried, 0.5]):
        options = np.unique(factor.decode(points, PROPOSED_DIGITS))
        if len(options := options[_is_allowed(study, k, options)] if study.constraints else options):
            return options
    return study.space.decode(study.space.fixed_sample(1), PROPOSED_DIGITS)[:, k]


def _may_curve(analysis: Analysis, factor: Factor) -> bool:
    """Whether anything curves, or it was run between its ends and no fitted term tests its square."""
    k = analysis.screen.factors.index(factor)
    tested = {each for term in analysis.choice.terms for each in analysis.chain(term)}
    return analysis.is_curved or any(k in term.factors and term not in tested for term in analysis.screen.squares)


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
