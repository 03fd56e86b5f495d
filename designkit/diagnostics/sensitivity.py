"""Which factors matter: Sobol indices and effects, in the user's terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from designkit.diagnostics.aliased_indices import Aliased
from designkit.diagnostics.caveats import fit_caveats, validations
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.hidden_effects import Hidden, hidden_effects, warning_about
from designkit.diagnostics.shapley import Shapley, shapley_effects
from designkit.diagnostics.signs.search import sign_caveats
from designkit.diagnostics.sobol_intervals import Intervals, sobol_intervals
from designkit.errors import InputError, listing
from designkit.files.model_file import plain
from designkit.gp.integrals.anova import Anova
from designkit.messages import log, with_progress
from designkit.modelling.blind_spots import MUCH_FAR, blind_spots_of, kind_of_run, share_far_from_runs
from designkit.modelling.confounding import confounded
from designkit.modelling.fit_warnings import about_confounding
from designkit.modelling.formulas import undefined_part
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT
from designkit.study.kinds import NUMBER
from designkit.study.runs import Runs
from designkit.study.study import Study

_MEMBERS = 16
_MOST_PAIRS, _MOST_VALUES = 6, 16  # the second is per factor, of a curve's interaction


def check_independence(study: Study) -> None:
    if not study.known_factors:
        raise InputError("Sobol indices are of the control factors, and this study has none.")
    if study.space.is_mixture:
        raise InputError(
            "Sobol indices need factors that vary independently, and an equality constraint ties them together."
        )
    if study.coupled_constraints:
        log.warning(
            "Sobol indices need independent factors, so they ignore the constraints that tie factors together: "
            f"{listing(study.coupled_constraints)}."
        )
    if wobbling := [factor.name for factor in study.factors if factor.wobble]:
        log.info(
            f"{listing(wobbling)}: the indices are over the whole range, and leave out the wobble. "
            "`propagate --hold` shows what that does at one setting."
        )


@dataclass(frozen=True)
class Sensitivity:
    fit: Fit
    anova: Anova
    intervals: Intervals
    untold: list[str]  # factors whose effects the runs cannot tell
    warnings: list[str]
    hidden: Hidden
    shapley: Shapley | None = None  # where factors are dependent
    aliased: Aliased = field(default_factory=Aliased)


def sensitivities(model: Model, runs: Runs | None = None) -> dict[str, Sensitivity]:
    for fit in model.formulas.values():
        if problem := undefined_part(fit, *replace(model.study.domain, sample=None).nodes()):
            raise InputError(f"{problem} To leave it out, name another response with --response.")
    found, checks = {}, validations(model, model.reported)
    for name, fit in with_progress(model.reported.items(), "Working out sensitivities"):
        anova, spots = fit.surrogate.condensed().thinned(_MEMBERS).anova(model.study.domain), blind_spots_of(fit)
        caveats = list(_caveats(fit, checks, covered=not spots.warnings))
        caveats += sign_caveats(fit, runs, "these indices")
        hidden = hidden_effects(fit)
        mixed_up = [pair for each in fit.rests_on for pair in confounded(model.study, each.training)]
        caveats += [warning_about(fit, hidden.wholly)] if hidden.wholly else []
        caveats += (aliased := Aliased.of(fit)).warnings(anova)
        for caveat in caveats:
            log.warning(f"{name}: {caveat}")
        untold = list(dict.fromkeys([*spots.factors, *(factor for _, factor in mixed_up)]))
        intervals = sobol_intervals(fit, anova, [*untold, *spots.one_at_a_time], hidden)
        for ends in intervals if mixed_up else ():
            ends[:, 0] *= _share_beside_shifts(fit, anova, {block for block, _ in mixed_up})
        aliased.widen(intervals, anova)
        warnings = [*spots.warnings, *(about_confounding(*pair) for pair in dict.fromkeys(mixed_up)), *caveats]
        shapley = shapley_effects(model.study, fit) if model.study.has_dependence else None
        found[name] = Sensitivity(fit, anova, intervals, untold, warnings, hidden, shapley, aliased)
    return found


def _share_beside_shifts(fit: Fit, anova: Anova, blocks: set[str]) -> float:
    """What the fitted mean's variance is of the whole, if these blocks' shifts are really a factor's effect."""
    if fit.response.kind != NUMBER or not fit.shift_sds:  # the shifts are on another scale, or unknown
        return 0.0
    variance = float(np.mean(anova.variance))
    return variance / (variance + sum(fit.shift_sds[name] ** 2 for name in sorted(blocks)) + 1e-300)


def _caveats(fit: Fit, checks: dict[str, Check | None], covered: bool) -> Iterator[str]:
    yield from fit_caveats(fit, checks, "these indices")
    if covered and (share := share_far_from_runs(fit)) > MUCH_FAR:
        yield f"about {share:.0%} of the factor space, which these indices cover, is far from any {kind_of_run(fit)}."


def leading_pairs(sensitivity: Sensitivity) -> list[tuple[int, int]]:
    """Those whose interaction functions are given, the strongest first."""
    factors, pairs = sensitivity.fit.study.factors, sensitivity.anova.pairs
    told = [
        pair for pair in pairs if not any(factors[k].calibration or factors[k].name in sensitivity.untold for k in pair)
    ]
    told = [pair for pair in told if not sensitivity.aliased.has(pair)]
    return sorted(told, key=lambda pair: -pairs[pair].sum())[:_MOST_PAIRS]


def describe_sensitivity(found: dict[str, Sensitivity]) -> dict[str, Any]:
    return plain({"responses": {name: _describe(each) for name, each in found.items()}})


def _describe(sensitivity: Sensitivity) -> dict[str, Any]:
    """A curve's indices weight each time by its variance; its effects are (values, times). A field's are sizes."""
    fit, anova = sensitivity.fit, sensitivity.anova
    factors, curve = fit.study.factors, bool(fit.response.times)
    control = [(k, factor) for k, factor in enumerate(factors) if not factor.calibration]

    def indices(share: Any) -> dict[str, Any]:
        return {
            "first_order": {factor.name: share(anova.first[k]) for k, factor in control},
            "total": {factor.name: share(anova.total[k]) for k, factor in control},
            "interactions": {
                f"{factors[j].name}:{factors[k].name}": share(variance)
                for (j, k), variance in anova.pairs.items()
                if not factors[j].calibration and not factors[k].calibration
            },
        }

    def settings(k: int) -> list[float] | list[str]:
        return factors[k].cells(
            factors[k].decode(anova.nodes[k]) if factors[k].levels else factors[k].value_of(anova.nodes[k])
        )

    def shown(effect: Array) -> Array:
        if fit.response.is_field:
            return np.sqrt(np.mean(effect**2, axis=-1))
        return effect if curve else effect[..., 0]

    found: dict[str, Any] = indices(anova.share) | {
        "variance": np.mean(anova.variance),
        "scale": "log" if fit.response.log else "linear",
    }
    found["main_effects"] = {
        factor.name: {"values": settings(k), "effect": shown(anova.effects[k])} for k, factor in control
    }
    found["interaction_effects"] = {}
    for j, k in leading_pairs(sensitivity):
        steps = [slice(None, None, -(-len(anova.nodes[each]) // _MOST_VALUES) if curve else 1) for each in (j, k)]
        values = anova.interaction(j, k)[steps[0], steps[1]]
        found["interaction_effects"][f"{factors[j].name}:{factors[k].name}"] = {
            "values": [settings(j)[steps[0]], settings(k)[steps[1]]],
            "effect": shown(values),
        }
    for key, intervals in zip(("first_order_interval", "total_interval"), sensitivity.intervals, strict=True):
        found[key] = {factor.name: intervals[k] for k, factor in control}
    if shapley := sensitivity.shapley:
        found["shapley"] = {factor.name: shapley.effects[k] for k, factor in control}
        found["shapley_interval"] = {factor.name: shapley.intervals[k] for k, factor in control}
    found |= {
        "undetermined": sensitivity.untold,
        "warnings": sensitivity.warnings,
        "aliases": sensitivity.aliased.names,
    }
    if WHOLE_PLOT in fit.study.groupings:
        found["within_plot_noise"] = sensitivity.hidden.wholly
    return found | {"over_time": {"times": fit.response.times, **indices(anova.share_by_time)}} if curve else found
