"""combined-design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from designkit import limits
from designkit.api.arguments import Data, StudyLike, as_study
from designkit.cores import one_thread
from designkit.designs.arranger import Arranger
from designkit.designs.combined import search as combined
from designkit.designs.combined.assumptions import CombinedModel
from designkit.designs.combined.i_optimal import i_optimal
from designkit.errors import InputError, at_least, choice
from designkit.files.output import guard
from designkit.files.sheets.editing import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import open_sheet
from designkit.files.storage import PathLike
from designkit.files.tables import deliver, deliver_edit, two_source_sheet
from designkit.messages import log
from designkit.modelling.model import domain_of
from designkit.numerics import Array
from designkit.options import COMBINED_METHODS, COMBINED_PARTS, EFFORTS
from designkit.study.seeds import generator
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame

Numbers = float | Sequence[float]
NAMES = ("simulator", "physical")


def combined_model(
    study: Study,
    rho: Numbers | None = None,
    rho_bias: Numbers | None = None,
    bias_ratio: float | None = None,
    noise_ratio: float | None = None,
    theta: Numbers | str | None = None,
) -> CombinedModel:
    """The model that IMSPE* assumes. The defaults are those that Leatherman et al. recommend."""
    calibration = study.calibration
    rhos = [
        _numbers(0.25 if v is None else v, n, o)
        for v, n, o in ((rho, len(calibration), "--rho"), (rho_bias, np.sum(~calibration), "--rho-bias"))
    ]
    if not all(((r > 0) & (r < 1)).all() for r in rhos):
        raise InputError("--rho and --rho-bias are correlations: they must lie between 0 and 1.")
    ratios = 0.1 if bias_ratio is None else bias_ratio, 0.01 if noise_ratio is None else noise_ratio
    if not all(0 <= ratio <= 1e6 for ratio in ratios):
        raise InputError("--bias-ratio and --noise-ratio must be from 0 to a million.")
    unit = None
    if theta is not None and not (isinstance(theta, str) and choice("--theta", theta, ["uniform"])):
        factors = [factor for factor in study.factors if factor.calibration]
        if not factors:
            raise InputError("--theta needs a factor with role: calibration.")
        given = _numbers(theta, len(factors), "--theta")  # type: ignore[arg-type]
        for factor, value in zip(factors, given, strict=True):
            if not factor.low <= value <= factor.high:
                raise InputError(
                    f"--theta {value:g} is outside {factor.name}'s range, {factor.low:g} to {factor.high:g}."
                )
        unit = np.array([factor.encode(value) for factor, value in zip(factors, given, strict=True)])
    return CombinedModel(calibration, study.space.nominal, rhos[0], rhos[1], *ratios, unit)


def _numbers(given: Numbers, count: int, option: str) -> Array:
    values = np.atleast_1d(np.array(given, float))
    if len(values) not in (1, count):
        raise InputError(f"{option} needs one value, or one for each of its {count} factors, not {len(values)}.")
    return np.resize(values, count)


@one_thread()
def combined_design(
    study: StudyLike,
    physical: int | None = None,
    simulator: int | None = None,
    *,
    method: str = "imspe",
    optimize: str = "both",
    fix_physical: Data = None,
    fix_simulator: Data = None,
    rho: Numbers | None = None,
    rho_bias: Numbers | None = None,
    bias_ratio: float | None = None,
    noise_ratio: float | None = None,
    theta: Numbers | str | None = None,
    effort: str = "normal",
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """A sheet of physical and simulator runs. A fixed part is kept as it is, results and all."""
    study = as_study(study, sheet)
    choice("--method", method, COMBINED_METHODS)
    choice("--optimize", optimize, COMBINED_PARTS)
    if optimize != "both" and method != "imspe":
        raise InputError("--optimize is for --method imspe.")
    guard(output, study, force)
    model = combined_model(study, rho, rho_bias, bias_ratio, noise_ratio, theta)
    fixed = _Fixed.read(study, fix_physical, fix_simulator)
    counts = [_count(n, name, fixed) for n, name in zip((simulator, physical), NAMES, strict=True)]
    limits.check(sum(counts), limits.COMBINED_RUNS, "runs in a combined design")
    arranger = Arranger(study.space, "maximin", choice("--effort", effort, EFFORTS), "center", generator(seed, study))
    planner, is_physical = _Planner(study, model, arranger, counts, fixed), np.repeat([True, False], counts[::-1])
    values = {"imspe": lambda: planner.imspe(optimize), "anlhd": planner.nested, "i-optimal": planner.baseline}[
        method
    ]()
    points = study.points(values, is_physical)
    log.info(
        f"IMSPE* {model.criterion(points, domain_of(study)).current:.6g}"
        + (", averaged over θ." if model.theta is None and study.calibration.any() else ".")
    )
    spread = points[~is_physical][:, np.flatnonzero(study.calibration)].std(axis=0)
    if model.theta is not None and method == "imspe" and (spread < 0.12).any():
        log.warning(
            "The simulator runs have collapsed on to the θ given. That is best only if θ is right, and tells little "
            "about θ itself. Use --theta uniform to calibrate."
        )
    if fixed is None:
        return deliver(two_source_sheet(study, values, is_physical, NAMES), study, output, force)
    new = is_physical != fixed.physical
    fixed.edit.add_runs(values[new], [fixed.names[not fixed.physical]] * int(new.sum()))
    return deliver_edit(fixed.edit, output, force)


@dataclass(frozen=True)
class _Fixed:
    physical: bool
    values: Array
    edit: Edit
    names: tuple[str, str]

    @classmethod
    def read(cls, study: Study, fix_physical: Data, fix_simulator: Data) -> "_Fixed | None":
        if fix_physical is None and fix_simulator is None:
            return None
        if fix_physical is not None and fix_simulator is not None:
            raise InputError("with both parts fixed there is nothing to design. Use evaluate to get their IMSPE*.")
        physical = fix_physical is not None
        sheet = open_sheet(fix_physical if physical else fix_simulator, study)
        runs = load_runs([sheet])
        kept = np.ones(len(runs), bool) if runs.physical is None else runs.physical == physical
        if not kept.any():
            raise InputError(f"{sheet.name} has no {NAMES[physical]} runs.")
        if not kept.all():
            log.warning(f"Only the {NAMES[physical]} runs of {sheet.name} are used and copied.")
            sheet = sheet.only(kept)
        edit = Edit(sheet)
        edit.set_sources([runs.source_names[physical]] * len(sheet.rows))
        edit.add_response_columns()
        return cls(physical, runs.values[kept], edit, runs.source_names)


def _count(given: int | None, name: str, fixed: _Fixed | None) -> int:
    if fixed and NAMES[fixed.physical] == name:
        if given not in (None, len(fixed.values)):
            raise InputError(
                f"--{name} is {given}, but --fix-{name} holds {len(fixed.values)} runs. Leave --{name} out."
            )
        return len(fixed.values)
    if given is None:
        raise InputError(f"give the number of {name} runs with --{name}.")
    at_least(given, 1, f"--{name}")
    return given


@dataclass(frozen=True)
class _Planner:
    """Each method returns values: the physical runs, then the simulator runs."""

    study: Study
    model: CombinedModel
    arranger: Arranger
    counts: list[int]  # simulator, physical
    fixed: _Fixed | None

    def _part(self, physical: bool, criterion: str) -> Array:
        if self.fixed and self.fixed.physical == physical:
            return self.fixed.values
        space, n = self.study.space_for(physical), self.counts[physical]
        if criterion == "i-optimal":
            return self.study.widen(space.decode(i_optimal(n, space, self.arranger.rng)), physical)
        placement = "random" if criterion == "random" else "edge"
        return self.study.widen(
            replace(self.arranger, space=space, criterion=criterion, placement=placement).fresh(n), physical
        )

    def baseline(self) -> Array:
        return np.vstack([self._part(True, "i-optimal"), self._part(False, "maximin")])

    def nested(self) -> Array:
        study, (simulator, physical) = self.study, self.counts
        if self.fixed or study.constraints:
            raise InputError("--method anlhd builds a whole Latin design: it cannot fix a part or keep constraints.")
        if physical > simulator:
            raise InputError(
                "--method anlhd nests the physical runs in the simulator runs, so it needs no more of them."
            )
        points = combined.augmented_nested(
            physical, simulator, study.calibration, self.arranger.effort, self.arranger.rng
        )
        fitted = [f.fit_column(u, np.zeros(0), simulator) for f, u in zip(study.factors, points.T, strict=True)]
        values = study.space.quantile(np.column_stack(fitted))
        return np.vstack([np.where(study.calibration, np.nan, values[:physical]), values])

    def imspe(self, optimize: str) -> Array:
        """The part that is not optimised is the user's, or else the baseline's."""
        study, model, rng = self.study, self.model, self.arranger.rng
        held = (
            {}
            if optimize == "both"
            else {optimize == "simulator": "i-optimal" if optimize == "simulator" else "maximin"}
        )
        if self.fixed:
            if NAMES[self.fixed.physical] == optimize:
                raise InputError(f"--optimize {optimize} contradicts --fix-{optimize}.")
            held = {self.fixed.physical: ""}
        parts = {physical: self._part(physical, criterion) for physical, criterion in held.items()}
        flags = np.repeat([True, False], self.counts[::-1])
        free, smooth = (
            ~np.isin(flags, [*held]),
            not study.constraints and all(f.count > 100 and not f.distribution for f in study.factors),
        )

        def start() -> Array:
            values = [
                parts[p] if p in parts else self._part(p, "random" if smooth else "maximin") for p in (True, False)
            ]
            points = study.points(np.vstack(values), flags)
            if model.theta is not None and smooth:  # the local optimum lies near θ
                near = np.ix_(free & ~flags, np.flatnonzero(study.calibration))
                points[near] = model.theta + 0.1 * (points[near] - model.theta)
            return points

        if smooth:
            points = combined.descend(model, start, free, self.arranger.effort)
        else:
            pools = [study.widen(study.space_for(p).sample(2000, rng), p) for p in (False, True)]
            lifted = [np.column_stack([pool, np.full(len(pool), p)]) for p, pool in enumerate(pools)]
            points = combined.exchange(model, start(), free, (lifted[0], lifted[1]), domain_of(study), rng)
        values = study.space.decode(np.nan_to_num(points[:, :-1]), 6 if smooth else 10)
        for physical, part in parts.items():
            values[flags == physical] = part
        return np.where(flags[:, None] & study.calibration, np.nan, values)
