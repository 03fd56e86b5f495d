"""sliced-u."""

from designkit.api.arguments import StudyLike, as_study
from designkit.designs.arranger import Arranger, design_space
from designkit.designs.grouping import warn_if_not_in_plots
from designkit.designs.sliced_u import built_array, sliced_u_layout, supplied_array
from designkit.errors import InputError, at_least, choice
from designkit.files.arrays import read_array
from designkit.files.output import guard
from designkit.files.storage import PathLike
from designkit.files.tables import Columns, Frame, deliver, note_repeats, run_sheet
from designkit.messages import log
from designkit.options import EFFORTS, PLACEMENTS
from designkit.points import SIMULATOR
from designkit.study.costs import design_source
from designkit.study.seeds import generator


def sliced_u(
    study: StudyLike,
    slices: int | None = None,
    runs: int | None = None,
    *,
    strength: int = 2,
    oa: PathLike | None = None,
    optimize: bool = False,
    effort: str = "normal",
    placement: str | None = None,
    seed: int | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """A sliced U design of `runs` in all, or the smallest that exists, from a built array or the file `oa`."""
    study = as_study(study)
    if study.constraints:
        raise InputError(
            "sliced-u fills every cell of a grid, so it cannot keep constraints. Use generate-lhd --slices."
        )
    guard(output, study, force)
    placement = choice("--placement", placement or ("center" if optimize else "random"), PLACEMENTS)
    choice("--strength", str(strength), ("2", "3"))
    warn_if_not_in_plots(study, "sliced-u")
    source = design_source(study) if study.sources else SIMULATOR
    space = design_space(study, source)
    factors, rng = len(space.factors), generator(seed, study)
    if oa is not None:
        array = supplied_array(read_array(oa), str(oa), factors, strength, slices, runs)
    elif slices is None:
        raise InputError("give the number of slices with --slices, or an array with --oa.")
    else:
        at_least(slices, 2, "--slices")
        if runs is not None:
            at_least(runs, 1, "-n")
        array = built_array(factors, strength, slices, runs, rng)
    design = sliced_u_layout(array, factors, strength, placement, rng)
    log.info(f"{len(array)} runs in {max(design.slices)} slices, from an orthogonal array of strength {strength}.")
    criterion = "maximin" if optimize else "random"
    arranger = Arranger(space, criterion, choice("--effort", effort, EFFORTS), placement, rng)
    values = arranger.arrange(design.layout)
    note_repeats(values)
    labels: Columns = [("slice", design.slices)]
    if design.subslices:
        labels.append(("subslice", design.subslices))
    if study.sources:
        labels.append(("source", [study.sources[source].name] * len(values)))
    elif study.calibration.any():
        labels.append(("source", ["simulator"] * len(values)))
    return deliver(run_sheet(study, study.widen(values, source), labels), study, output, force)
