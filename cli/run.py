import signal
from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import SOURCES


@click.command(
    "run",
    epilog=shared.example(
        'run -c study.yaml -d runs.csv --command "./sim {power} {rate}" --jobs 4',
        "run -c study.yaml -d runs.csv --function branin",
    ),
)
@shared.study
@shared.data
@click.option("--command", help="Run this for each row; its last line gives the results, as numbers or JSON.")
@click.option("--function", metavar="NAME", help="Use a built-in test function, such as branin or borehole.")
@click.option("--jobs", type=int, default=1, show_default=True, metavar="N", help="Run this many at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this dask.distributed cluster.")
@click.option("--timeout", type=float, metavar="SECONDS", help="Stop a run after this long, and mark it failed.")
@click.option("--retry-failed", is_flag=True, help="Run the failed rows again too.")
@click.option("--logs", type=shared.FOLDER, metavar="DIR", help="Where each run's log goes.  [default: SHEET.logs]")
@shared.choice("--source", among=tuple(SOURCES), help="Run only the rows of this source.")
@click.option("--noise", type=float, metavar="SD", help="With --function: the noise on physical runs.")
@shared.seed
@shared.quiet
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Fill in the pending rows of a sheet by running a simulator."""
    options = shared.flags_win(options, command="function noise", function="command scheduler timeout logs")
    # Being told to stop is treated as Ctrl-C is, so that the simulators are stopped too.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        designkit.run(shared.study_of(config, factors), **options)
    except KeyboardInterrupt:
        raise click.ClickException("interrupted. Finished runs are saved; the same command does the rest.") from None
    finally:
        signal.signal(signal.SIGTERM, previous)
