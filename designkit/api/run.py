"""run."""

from collections.abc import Sequence

from designkit.api.arguments import StudyLike, as_list, as_study
from designkit.errors import ComputationError, InputError, at_least, counted
from designkit.files.storage import STANDARD, PathLike, locked, make_folder
from designkit.messages import log
from designkit.running.batch import Batch
from designkit.running.command import LABELS, Command
from designkit.testbed.builtin import BoundFunction

_SHORTEST_TIMEOUT = 0.001  # seconds; no program starts in less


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
    sheet: str | None = None,
) -> int:
    """Fill the pending cells of the sheet in place, and return how many rows were run.

    Raises ComputationError at the end if any run failed; every other result is saved by then.
    """
    study, paths = as_study(study, sheet), as_list(data)
    responses = study.select(response)
    if (command is None) == (function is None):
        raise InputError("give either --command or --function.")
    if not paths or any(hasattr(path, "columns") or str(path) == STANDARD for path in paths):
        raise InputError("run fills in a file, so -d must name one.")
    if function is not None and (scheduler or timeout or logs):
        raise InputError("--scheduler, --timeout and --logs are for --command; a built-in function returns at once.")
    if function is None and noise is not None:
        raise InputError("--noise is for --function.")
    if scheduler and jobs != 1:
        log.warning("--jobs has no effect with --scheduler: the cluster's threads decide how many run at once.")
    at_least(jobs, 1, "--jobs")
    if timeout is not None:
        at_least(timeout, _SHORTEST_TIMEOUT, "--timeout")
    if noise is not None:
        at_least(noise, 0, "--noise")
    template = None if command is None else Command(command, [*(f.name for f in study.factors), *LABELS])
    if template and not scheduler:
        template.check_program()
    bound = None if function is None else BoundFunction(function, study, responses)
    ran = failed = 0
    for path in paths:
        with locked(path, "run"):  # a second `run` waits, and then finds less to do
            batch = Batch.open(path, study, responses, source, retry_failed)
            if len(batch.due) and bound:
                batch.evaluate(bound, noise, seed)
            elif len(batch.due) and template:
                batch.execute(template, make_folder(logs or f"{path}.logs"), jobs, scheduler, timeout)
            batch.recorder.finish()
        ran, failed = ran + len(batch.due), failed + batch.failures
    if failed:
        raise ComputationError(f"{failed} of {counted(ran, 'run')} failed. Use --retry-failed to run them again.")
    log.info(f"Filled in {counted(ran, 'run')}." if ran else "No runs are pending.")
    return ran
