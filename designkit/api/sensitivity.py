"""sensitivity."""

from typing import Any

from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, optional_runs, resolve
from designkit.cores import one_thread
from designkit.diagnostics.sensitivity import check_independence, describe_sensitivity, sensitivities
from designkit.files.output import guard
from designkit.files.storage import PathLike
from designkit.modelling.current import current_model
from designkit.report.text import sensitivity_summary
from designkit.report.writing import write_document, write_pictures


@one_thread()
def sensitivity(
    model: ModelLike | None,
    *,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    plots: PathLike | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Sobol indices, main effects and two-factor interactions of each response's fitted mean."""
    study, model = resolve(study, model, sheet)
    check_independence(study)
    guard(output, study, force)
    runs = optional_runs(data, study)
    found = sensitivities(current_model(study, runs, model, response, seed), runs)
    result = describe_sensitivity(found)
    if plots is not None:
        from designkit.report.gallery import sensitivity_pictures

        write_pictures(sensitivity_pictures(found), result, study, plots, None, force)
    write_document(result, sensitivity_summary, json, study, output, force)
    return result
