"""run."""

from collections.abc import Sequence

from designkit.api.arguments import StudyLike, Worksheets, as_study, options_from, sheet_paths
from designkit.errors import InputError
from designkit.files.storage import PathLike
from designkit.running.filling import Setup, reread_folders, run_pending
from designkit.running.options import RunOptions


def run(
    study: StudyLike,
    data: PathLike | Sequence[PathLike],
    *,
    command: str | Sequence[str] | None = None,
    function: str | None = None,
    response: str | None = None,
    source: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    logs: PathLike | None = None,
    noise: float | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    cluster: bool = False,
    grace: float = 10.0,
    keep_going: bool = False,
    reread: bool = False,
    force: bool = False,
) -> int:
    """Fill the pending cells of the sheet in place, and return how many rows were run.

    Without `command` or `function`, the config's simulator is used. Raises ComputationError at the end if any run
    failed; every other result is saved by then.
    """
    study, paths = as_study(study, sheet), sheet_paths(data, "run")
    if any(formula.name == response for formula in study.formulas):
        raise InputError(f"{response} is a formula, so there is nothing to run for it. Name a measured response.")
    if reread:
        if not study.simulators or command is not None or function is not None:
            raise InputError("--reread is for the folders of the config's simulator, without --command or --function.")
        return reread_folders(paths, study, response, source, overwrite=force)
    if force:
        raise InputError("--force is for --reread. To run a row again, empty its cells.")
    options = options_from(RunOptions, locals())
    return run_pending(paths, Setup(study, response, options))
