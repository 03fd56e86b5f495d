"""combined-design."""

from dataclasses import dataclass

from designkit import capacity
from designkit.api.arguments import Data, StudyLike, Worksheets, as_study
from designkit.cores import one_thread
from designkit.designs.arranger import Arranger
from designkit.designs.combined.assumptions import Numbers, combined_model
from designkit.designs.combined.planner import CombinedPlanner
from designkit.designs.grouping import warn_if_not_in_plots
from designkit.errors import InputError, at_least, choice
from designkit.files.output import guard
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_sheet, with_history
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver, deliver_edit, two_source_sheet
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import COMBINED_METHODS, COMBINED_PARTS, EFFORTS
from designkit.points import SIMULATOR, TARGET
from designkit.study.costs import names_of_pair
from designkit.study.measured import without_measured
from designkit.study.runs import PHYSICAL_SIMULATOR, SourceNames
from designkit.study.seeds import generator
from designkit.study.study import Study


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
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """A sheet of physical and simulator runs. A fixed part is kept as it is, results and all."""
    study = as_study(study, sheet)
    if not study.control_factors:
        raise InputError("with no control factor there are no physical settings to choose. Use generate-lhd.")
    choice("--method", method, COMBINED_METHODS)
    choice("--optimize", optimize, COMBINED_PARTS)
    if optimize != "both" and method != "imspe":
        raise InputError("--optimize is for --method imspe.")
    guard(output, study, force)
    names = names_of_pair(study, PHYSICAL_SIMULATOR, "combined-design")
    warn_if_not_in_plots(study, "combined-design")
    designed = without_measured(study)
    model = combined_model(designed, rho, rho_bias, bias_ratio, noise_ratio, theta)
    fixed = _Fixed.read(study, fix_physical, fix_simulator)
    counts = {SIMULATOR: _count(simulator, "simulator", fixed), TARGET: _count(physical, "physical", fixed)}
    capacity.check(sum(counts.values()), capacity.COMBINED_RUNS, "runs in a combined design")
    arranger = Arranger(
        designed.space, "maximin", choice("--effort", effort, EFFORTS), "center", generator(seed, study)
    )
    kept = {fixed.source: fixed.values[:, ~study.measured]} if fixed else {}
    planner = CombinedPlanner(designed, model, arranger, counts, kept)
    values = study.widen(planner.design(method, optimize), SIMULATOR)
    if fixed is None:
        return deliver(two_source_sheet(study, values, planner.source, names), study, output, force)
    new = values[planner.source != fixed.source]
    fixed.edit.add_runs(new, [fixed.names[SIMULATOR if fixed.source == TARGET else TARGET]] * len(new))
    return deliver_edit(fixed.edit, output, force)


@dataclass(frozen=True)
class _Fixed:
    source: int
    values: Array
    edit: Edit
    names: SourceNames

    @classmethod
    def read(cls, study: Study, fix_physical: Data, fix_simulator: Data) -> "_Fixed | None":
        if fix_physical is None and fix_simulator is None:
            return None
        if fix_physical is not None and fix_simulator is not None:
            raise InputError("with both parts fixed there is nothing to design. Use evaluate to get their IMSPE*.")
        source = SIMULATOR if fix_physical is None else TARGET
        given = fix_physical if source == TARGET else fix_simulator
        sheet = with_history(open_sheet(given, study), given)
        runs = load_runs([sheet])
        kept = runs.is_target if runs.source is None else runs.source == source
        if not kept.any():
            raise InputError(f"{sheet.name} has no {PHYSICAL_SIMULATOR[source]} runs.")
        if not kept.all():
            log.warning(f"Only the {PHYSICAL_SIMULATOR[source]} runs of {sheet.name} are used and copied.")
            sheet = sheet.only(kept)
        edit = Edit(sheet)
        edit.set_sources([runs.source_names[source]] * len(sheet.rows))
        edit.add_response_columns()
        return cls(source, runs.values[kept], edit, runs.source_names)


def _count(given: int | None, name: str, fixed: _Fixed | None) -> int:
    if fixed and PHYSICAL_SIMULATOR[fixed.source] == name:
        if given not in (None, len(fixed.values)):
            raise InputError(
                f"--{name} is {given}, but --fix-{name} holds {len(fixed.values)} runs. Leave --{name} out."
            )
        return len(fixed.values)
    if given is None:
        raise InputError(f"give the number of {name} runs with --{name}.")
    at_least(given, 1, f"--{name}")
    return given
