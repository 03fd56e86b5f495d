"""What `run` and `loop` have in common: their options, and stopping in good order."""

import contextlib
import signal
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource
from designkit_cli import shared

options = shared.options(
    click.option("--command", help="Run this for each row; its last line gives the results, as numbers or JSON."),
    click.option("--function", metavar="NAME", help="Use a built-in test function, such as branin or borehole."),
    click.option("--jobs", type=int, default=1, show_default=True, metavar="N", help="Run this many at once."),
    click.option("--cluster/--no-cluster", help="Start workers in the batch queue of the config's cluster."),
    click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this dask.distributed cluster."),
    click.option("--timeout", type=float, metavar="SECONDS", help="Stop a run after this long, and mark it failed."),
    click.option(
        "--grace", type=float, default=10.0, show_default=True, metavar="SECONDS", help="For a stopped run to clean up."
    ),
    click.option("--retry-failed", is_flag=True, help="Run the failed rows again too."),
    click.option("--keep-going", is_flag=True, help="Go on even if the first few runs all fail."),
    click.option("--logs", type=shared.FOLDER, metavar="DIR", help="Where each run's log goes.  [default: SHEET.logs]"),
    click.option("--noise", type=float, metavar="SD", help="With --function: the noise on physical runs."),
)


def study_of(config: Any, factors: int | None, jobs: int) -> Any:
    """Only here can --jobs 1 be told from the default."""
    is_given = click.get_current_context().get_parameter_source("jobs") is ParameterSource.COMMANDLINE
    if config is not None and is_given and jobs >= 1:
        config = replace(_with_jobs(config, jobs), sources=tuple(_with_jobs(each, jobs) for each in config.sources))
    return shared.study_of(config, factors)


def _with_jobs(owner: Any, jobs: int) -> Any:
    return replace(owner, cluster=replace(owner.cluster, jobs=jobs)) if owner.cluster else owner


def with_flags_winning(given: dict[str, Any]) -> dict[str, Any]:
    return shared.flags_win(
        given,
        command="function noise",
        function="command scheduler cluster timeout logs",
        cluster="scheduler",
        scheduler="cluster",
        reread="command function",
    )


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Being told to stop, or losing the terminal, is treated as Ctrl-C is. Under nohup, the second is ignored."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in heeded}
    try:
        yield
    except KeyboardInterrupt:
        raise click.ClickException("interrupted. Finished runs are kept; the same command does the rest.") from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
