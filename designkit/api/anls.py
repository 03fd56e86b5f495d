"""anls."""

from collections.abc import Sequence

from designkit.api.arguments import StudyLike, as_study
from designkit.designs.anls import lattice_sample, nested_array, supplied_array
from designkit.designs.arranger import design_space
from designkit.designs.grouping import warn_if_not_in_plots
from designkit.errors import InputError, choice
from designkit.files.arrays import read_array
from designkit.files.output import guard
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver, note_repeats, two_source_sheet
from designkit.messages import log
from designkit.options import PLACEMENTS
from designkit.points import SIMULATOR
from designkit.study.costs import names_of_pair
from designkit.study.runs import HIGH_LOW
from designkit.study.seeds import generator


def anls(
    study: StudyLike,
    levels: Sequence[int] | None = None,
    nested_levels: Sequence[int] | None = None,
    *,
    procedure: int = 1,
    oa: PathLike | None = None,
    nested_runs: int | None = None,
    placement: str = "random",
    seed: int | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """An asymmetric nested lattice sample: a low row for every setting, then a high row for the nested ones."""
    study = as_study(study)
    if study.constraints:
        raise InputError("anls fills every cell of a grid, so it cannot keep constraints. Use generate-lhd --nested.")
    guard(output, study, force)
    names = names_of_pair(study, HIGH_LOW, "anls")
    choice("--procedure", str(procedure), ("1", "2"))
    warn_if_not_in_plots(study, "anls")
    factors = len((space := design_space(study)).factors)
    levels = _per_factor(levels, factors, "--levels")
    nested_levels = _per_factor(nested_levels, factors, "--nested-levels")
    if oa is not None and nested_runs is not None:
        array = supplied_array(read_array(oa), str(oa), nested_runs, factors, levels, nested_levels)
    elif oa is None and nested_runs is None and levels and nested_levels:
        array = nested_array(levels, nested_levels)
    else:
        raise InputError("give --levels with --nested-levels, or else --oa with --nested-runs.")
    choice("--placement", placement, PLACEMENTS)
    design = lattice_sample(space, array, procedure, placement, generator(seed, study))
    log.info(f"{len(design.low)} low-fidelity runs, {len(design.high)} of them also at high fidelity.")
    note_repeats(design.low)
    values = study.widen(design.values, SIMULATOR)
    return deliver(two_source_sheet(study, values, design.source, names), study, output, force)


def _per_factor(counts: Sequence[int] | None, factors: int, option: str) -> list[int]:
    counts = list(counts or [])
    if len(counts) not in (0, 1, factors):
        raise InputError(f"{option} needs one number, or one for each of the {factors} factors, not {len(counts)}.")
    return counts * factors if len(counts) == 1 else counts
