"""propagate."""

from typing import Any

from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, optional_runs, resolve
from designkit.cores import one_thread
from designkit.diagnostics.propagation import propagate_through
from designkit.files.field_folder import fields_to_write, write_field
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.storage import PathLike
from designkit.modelling.current import model_with
from designkit.report.answers import propagation_summary
from designkit.report.writing import write_document, write_pictures
from designkit.study.measured import with_records
from designkit.study.problem import constrained_responses


@one_thread()
def propagate(
    model: ModelLike | None,
    *,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    hold: Holds = (),
    plots: PathLike | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
    readings: bool = False,
    fields: PathLike | None = None,
) -> dict[str, Any]:
    """Each response's distribution under those of the factors, and the chance that it is outside its limits.

    With `readings` they are those of a new result, noise included. `fields` is a folder for a field's figures.
    """
    study, model = resolve(study, model, sheet)
    held = with_holds(study, hold)
    study = study.in_blocks(held.held_blocks)
    guard(output, study, force)
    runs, constrained = optional_runs(data, study), constrained_responses(study, response).names
    needed = tuple(name for name in constrained if runs is not None and runs.has_results(study.select(name)))
    model = model_with(needed, study, runs, model, response, seed)
    wanted = fields_to_write(model, fields)
    found = propagate_through(with_records(held, model.study.records), model, response, readings)
    result = found.describe()
    for fit in wanted:
        for figure, values in found.responses[fit.response.name].maps.items():
            write_field(fields or "", fit, figure, values)
    if plots is not None:
        from designkit.report.gallery import propagation_pictures

        write_pictures(propagation_pictures(found), result, study, plots, None, force)
    write_document(result, propagation_summary, json, study, output, force)
    return result
