"""What a set of runs cannot tell, whatever their results: a model fills such gaps from its prior, and looks sure."""

from dataclasses import dataclass, field

import numpy as np

from designkit import capacity
from designkit.errors import counted, listing
from designkit.messages import log
from designkit.modelling.model import Fit
from designkit.modelling.screens import has_centre_points, two_level_ranges
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS, TARGET, Points
from designkit.scaled_space import nearest_distances
from designkit.study.factor import Factor
from designkit.study.study import Study

_HARDLY_VARIED = 0.02  # of the spread that the factor is allowed: less than that is a reading that drifts
_TOGETHER = 0.95  # the share of a factor's variation that the others explain, if they move together
_SPARE_RUNS = 4  # beyond the terms of a regression, for its fit to mean anything
_PROBES = 512
# A point is far from the runs if it is this many times further than the worst gap that an even design of their
# number leaves, or if it is beyond them all in one factor by more than a few runs' share of its range.
_FAR_GAPS, _FAR_SHARES = 1.75, 2.5
MUCH_FAR = 0.1  # the share of the factor space that may be far from the runs without a warning
_NEAR = 0.15  # a distance on the unit cube that is never far


@dataclass(frozen=True)
class BlindSpots:
    factors: list[str]  # those whose own effects the runs cannot tell
    warnings: list[str]
    one_at_a_time: list[str] = field(default_factory=list)  # those whose interactions they cannot tell


def blind_spots(study: Study, points: Points) -> BlindSpots:
    """Calibration factors are set in the simulator runs only, so then those are the ones looked at."""
    settings = points.settings[~points.is_target] if study.calibration.any() else points.settings
    settings, allowed = np.unique(settings, axis=0), study.space.fixed_sample(_PROBES)
    if len(settings) < 2:
        return BlindSpots([], [])
    found, varied = BlindSpots([], []), []
    for k, factor in enumerate(study.factors):
        if factor.measured and not np.ptp(settings[:, k]) and np.ptp(points.settings[:, k]):
            continue  # it varies in the physical runs, and the simulator does not know of it
        if np.ptp(settings[:, k]) >= _HARDLY_VARIED * (np.ptp(allowed[:, k]) or factor.measured):
            varied.append(k)
            found.warnings.extend(_unseen_levels(factor, settings[:, k], allowed[:, k]))
        else:
            how = "hardly" if np.ptp(settings[:, k]) else "never"
            found.factors.append(factor.name)
            found.warnings.append(f"{factor.name} was {how} varied, so the runs cannot tell what it does.")
    for group in _moving_together(study.factors, varied, settings, allowed):
        names = [study.factors[k].name for k in group]
        found.factors.extend(names)
        found.warnings.append(
            f"{listing(names[:-1])} and {names[-1]} move together, so the runs cannot tell their effects apart."
        )
    if alone := _one_at_a_time(settings, allowed, [k for k in varied if study.factors[k].name not in found.factors]):
        found.one_at_a_time.extend(study.factors[k].name for k in alone)
        found.warnings.append(
            f"some pairs of {listing(found.one_at_a_time)} were never varied together, so the runs cannot tell their "
            "interactions."
        )
    if not alone and (flat := two_level_ranges(study.factors, settings)):
        found.warnings.append(
            f"{listing(flat)} had only two levels and a common centre, so the runs cannot tell which of them curves."
            if has_centre_points(study.factors, settings)
            else f"{listing(flat)} had only two levels, so the runs cannot tell whether the response curves between."
        )
    physical = np.unique(np.nan_to_num(points.settings[points.is_target]), axis=0)
    if not points.is_target.all() and len(physical) >= FEWEST_TARGET_RUNS:
        own, errs = (
            (study.source_names[TARGET], "other sources differ") if study.sources else ("physical", "simulator errs")
        )
        found.warnings.extend(
            f"{study.factors[k].name} was never varied in the {own} runs, so they cannot tell how the {errs} along it."
            for k in varied
            if not study.factors[k].calibration and np.ptp(physical[:, k]) < _HARDLY_VARIED * np.ptp(allowed[:, k])
        )
    return found


def blind_spots_of(fit: Fit) -> BlindSpots:
    """Those of every fit that it rests on; none for a formula of the factors alone."""
    found = [blind_spots(each.study, each.points) for each in fit.rests_on]
    return BlindSpots(
        list(dict.fromkeys(name for each in found for name in each.factors)),
        list(dict.fromkeys(warning for each in found for warning in each.warnings)),
        list(dict.fromkeys(name for each in found for name in each.one_at_a_time)),
    )


def _one_at_a_time(settings: Array, allowed: Array, varied: list[int]) -> list[int]:
    """Factors of any pair that no run moves from their usual values together, though the constraints allow it."""
    if len(varied) < 2:
        return []
    settings, allowed = settings[:, varied].round(3), allowed[:, varied].round(3)
    usual = [values[np.argmax(counts)] for values, counts in (np.unique(c, return_counts=True) for c in settings.T)]
    run, possible = ((each != usual).astype(float) for each in (settings, allowed))
    missing = (run.T @ run == 0) & (possible.T @ possible > 0) & ~np.eye(len(varied), dtype=bool)
    return [varied[k] for k in np.flatnonzero(missing.any(axis=0))]


def _unseen_levels(factor: Factor, run: Array, allowed: Array) -> list[str]:
    if not factor.nominal or not len(unseen := np.setdiff1d(factor.decode(allowed), factor.decode(run))):
        return []
    levels = [f"{level:g}" if isinstance(level, float) else level for level in factor.cells(unseen)]
    return [f"{factor.name} was never {listing(levels)}, so the runs cannot tell what happens there."]


def _moving_together(
    factors: tuple[Factor, ...], varied: list[int], settings: Array, allowed: Array
) -> list[list[int]]:
    """Groups of factors that the runs tie together, though the constraints do not."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in settings.T])
    groups: list[set[int]] = []
    for values in (settings, ranks):  # ranks show a tie that is not a straight line
        columns = {k: _regressors(factors[k], values[:, k]) for k in varied if np.ptp(values[:, k])}
        for k in columns:
            if any(k in group for group in groups) or not (partners := _explaining(k, columns)):
                continue
            free = {j: _regressors(factors[j], allowed[:, j]) for j in (k, *partners) if np.ptp(allowed[:, j])}
            if k in free and not _explaining(k, free):
                joined = {k, *partners}.union(*(group for group in groups if group & set(partners)))
                groups = [group for group in groups if not group & joined] + [joined]
    return sorted(sorted(group) for group in groups)


def _regressors(factor: Factor, values: Array) -> Array:
    """Centred, and of unit length: the values, or for unordered levels a column for each but the first."""
    columns = (values[:, None] == np.unique(values)[1:]).astype(float) if factor.nominal else values[:, None]
    centred = columns - columns.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def _explaining(k: int, columns: dict[int, Array]) -> list[int]:
    """The few factors that account for factor k, picked one by one, or none if no few do."""
    rest, others, used = columns[k], {j: c for j, c in columns.items() if j != k}, 1
    partners: list[int] = []
    runs, total = len(rest), np.sum(rest**2)
    while others and len(partners) < (runs - 2) // _SPARE_RUNS + (runs >= _SPARE_RUNS):
        bases = {j: _basis(each) for j, each in others.items()}
        best = max(bases, key=lambda j: np.sum((bases[j].T @ rest) ** 2))
        basis, before = bases[best], np.sum(rest**2)
        rest, used = rest - basis @ (basis.T @ rest), used + basis.shape[1]
        partners.append(best)
        if runs - used < 2 or np.sum(rest**2) > (1 - 1 / _SPARE_RUNS**2) * before:
            return []
        # With few runs, some factor of many fits well by chance: ask for more, the fewer there are to spare.
        by_chance = (1e-4 / len(columns) ** (len(partners) + 1)) ** (2 / (runs - used))
        if np.sum(rest**2) / total < min(1 - _TOGETHER, by_chance):
            return partners
        others = {j: each - basis @ (basis.T @ each) for j, each in others.items() if j != best}
    return []


def _basis(columns: Array) -> Array:
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > 1e-8]


def far_from_runs(fit: Fit, points: Points) -> Array:
    """A mask. A physical point is also far if it is far from the physical runs, once there are a few."""
    return np.any([np.zeros(len(points), bool), *(_far_from_own_runs(each, points) for each in fit.rests_on)], axis=0)


def _far_from_own_runs(fit: Fit, points: Points) -> Array:
    runs = fit.points
    far = far_from(fit.study, runs, points)
    if (
        fit.training.two_sources
        and len(np.unique(np.nan_to_num(runs.settings[runs.is_target]), axis=0)) >= FEWEST_TARGET_RUNS
    ):
        far |= points.is_target & far_from(fit.study, runs[runs.is_target], points)
    return far


def far_from(study: Study, made: Points, points: Points) -> Array:
    """A mask. Calibration factors are left out: they are unknown in a physical run."""
    if not (control := ~study.calibration).any():
        return np.zeros(len(points), bool)
    runs, nominal = np.unique(made.settings[:, control], axis=0), study.space.nominal[control]
    settings = points.settings[:, control]
    count = min(len(runs), capacity.DENSE_RUNS)  # beyond that, gaps are taken to shrink as on a grid
    even = study.known_space.fixed_sample(count + _PROBES)
    worst_gap = nearest_distances(even[count:], even[:count], nominal).max(initial=0)
    worst_gap *= (count / len(runs)) ** (1 / len(nominal))
    far = nearest_distances(settings, runs, nominal) > max(_FAR_GAPS * worst_gap, _NEAR)
    beyond = np.maximum(runs.min(axis=0) - settings, settings - runs.max(axis=0))[:, ~nominal]
    far |= (beyond > max(min(_FAR_SHARES / len(runs), 0.45), _NEAR)).any(axis=1)
    for k in np.flatnonzero(nominal):
        far |= ~np.isin(settings[:, k].round(9), runs[:, k].round(9))
    return far


def share_far_from_runs(fit: Fit) -> float:
    """Of the factor space."""
    points, mass = fit.study.domain.nodes()
    return float(mass @ far_from_runs(fit, points))


def kind_of_run(fit: Fit) -> str:
    target = fit.study.source_names[TARGET] if fit.study.sources else "physical"
    return f"{target} run" if fit.training.two_sources and fit.training.is_target.any() else "run"


def warn_if_far(fit: Fit, points: Points) -> None:
    if count := int(far_from_runs(fit, points).sum()):
        log.warning(
            f"{fit.response.name}: {counted(count, 'row')} of the predictions {'is' if count == 1 else 'are'} far from "
            f"any {kind_of_run(fit)}, and may be further off than the intervals say."
        )
