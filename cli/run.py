from typing import Any

import click
from designkit_cli import running, shared

import designkit


@click.command(
    "run",
    epilog=shared.example(
        "run -c study.yaml -d runs.csv --jobs 4",
        'run -c study.yaml -d runs.csv --command "./sim {power} {rate}"',
        "run -c study.yaml -d runs.csv --function branin",
    ),
)
@shared.study
@shared.data
@running.options
@shared.source(help="Run only the rows of this source.")
@click.option("--reread", is_flag=True, help="Take the results from the run folders, and run nothing.")
@click.option("--force", is_flag=True, help="With --reread: replace results that the sheet has (a copy is kept).")
@shared.seed
@shared.quiet
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Fill in the pending rows of a sheet by running a simulator."""
    with running.interruptible():
        designkit.run(running.study_of(config, factors, options["jobs"]), **running.with_flags_winning(options))
