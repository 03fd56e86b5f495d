"""predict."""

from designkit import capacity
from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, optional_runs, resolve
from designkit.cores import one_thread
from designkit.errors import InputError, listing
from designkit.files.field_folder import fields_to_write, write_field
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.grouping import read_labels
from designkit.files.sheets.opening import open_settings
from designkit.files.source_names import source_number
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, copied_columns, deliver, settable_columns
from designkit.messages import log
from designkit.modelling.current import current_model
from designkit.modelling.model import Model
from designkit.planning.in_use.rows import predicted_columns, predicted_fields, with_optional_random_factors
from designkit.points import TARGET
from designkit.study.grid import grid_of
from designkit.study.measured import with_held_values, with_records


@one_thread()
def predict(
    model: ModelLike | None,
    at: Data = None,
    *,
    grid: int | None = None,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    source: str = "physical",
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
    hold: Holds = (),
    fields: PathLike | None = None,
) -> Frame:
    """The rows of `at`, or a `grid` of that many values per factor, with each response's mean, sd and 95% interval.

    `p_feasible` is the chance of meeting any limits. An empty random or measured factor is averaged over.
    `source` names the one to predict; "physical" is the config's last, whatever it is called.
    A field has no columns: it goes in the folder `fields`, as NAME_mean_ROW.npy and NAME_sd_ROW.npy, with rows from 1.
    """
    if (at is None) == (grid is None):
        raise InputError("give either --at FILE or --grid N.")
    study, model = resolve(study, model, sheet)
    held = with_holds(study, hold)
    if grid is None and not study.measured[list(held.held)].all():
        raise InputError(
            "--hold is for --grid, a block or a measured factor. With --at, the sheet gives every setting."
        )
    study = study.in_blocks(held.held_blocks)
    guard(output, study, force)
    predicted = source_number(study, source)
    model = current_model(study, optional_runs(data, study), model, response, seed)
    held = with_records(held, model.study.records)
    if predicted != TARGET:
        _check_results(model, predicted)
    if grid is None:
        given = open_settings(at, with_optional_random_factors(study))
        values, columns = read_settings(given), copied_columns(given)
        for name in (b.name for b in study.blocks if b.name in read_labels(given).keys() - study.held_blocks.keys()):
            log.info(f"Predictions are for an average {name}, whatever the rows say. For one, use --hold {name}=LABEL.")
    else:
        values = grid_of(held, grid, predicted)
        columns = settable_columns(study, values, predicted)
    values, wanted = with_held_values(held, values), fields_to_write(model, fields)
    added = predicted_columns(held, model, values, predicted)
    for fit in wanted:
        size = 2 * len(values) * fit.training.values.shape[1]
        capacity.check(
            size, capacity.FIELD_VALUES_WRITTEN, "values of a field to write", "Predict fewer rows at a time."
        )
        for row, mean, sd in predicted_fields(held, fit, values, predicted):
            write_field(fields or "", fit, f"mean_{row + 1}", mean)
            write_field(fields or "", fit, f"sd_{row + 1}", sd)
    taken = {name for name, _ in added}
    columns = [(f"{name}_given" if name in taken else name, cells) for name, cells in columns]
    return deliver([*columns, *added], study, output, force)


def _check_results(model: Model, source: int) -> None:
    if not (lacking := [name for name, fit in model.fits.items() if not (fit.training.source == source).any()]):
        return
    if not model.study.sources:
        raise InputError("--source simulator needs a model of two sources.")
    name = model.study.source_names[source]
    if len(lacking) == len(model.fits):
        raise InputError(f"--source {name} has no results yet, so it cannot be predicted. Run it first.")
    raise InputError(f"--source {name} has no results for {listing(lacking)}. Name other responses with --response.")
