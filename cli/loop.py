import contextlib
from typing import Any

import click
from designkit_cli import next_point, running, shared

import designkit
from designkit.options import CRITERION_NAMES, LATIN_METHODS


@click.command(
    "loop",
    epilog=shared.example(
        'loop -c study.yaml -d runs.csv --budget 60 --require "nse>=0.98" --jobs 4',
        "loop -c study.yaml -d runs.csv --budget 30 --criterion ei --function branin",
        "loop -c meshes.yaml -d runs.csv --criterion ei --source auto --max-cost 800",
    ),
)
@shared.study
@shared.data
@shared.choice("--criterion", among=CRITERION_NAMES, default="imspe", help="How the next runs are chosen.")
@click.option(
    "--budget",
    type=int,
    metavar="N",
    help="Stop at this many rows in all.  [default: 20 per factor, unless --max-cost]",
)
@click.option("--max-cost", type=float, metavar="C", help="Start no run that takes the sheet's cost past this.")
@click.option("--require", metavar="TEST", multiple=True, help='Stop as soon as this holds, as "nse>=0.98".')
@click.option(
    "--test", type=shared.FILE, multiple=True, help="Measure the error on this sheet, not by leaving runs out."
)
@click.option("--initial", type=int, metavar="N", help="Runs in a new sheet.  [default: half; at most 10 per factor]")
@shared.choice("--method", among=LATIN_METHODS, default="maxpro", help="The design of a new sheet.")
@click.option("--batch", type=int, metavar="N", help="New runs for each fit.  [default: 1, or a twentieth of the rows]")
@next_point.choices
@next_point.criterion_options
@running.options
@shared.source("auto", help="Propose and run only this source; auto chooses each run's by cost.")
@next_point.cost
@shared.seed
@shared.quiet
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Design, run, refit and propose, until the budget is spent or the model is good enough."""
    with running.interruptible():
        result = designkit.loop(
            running.study_of(config, factors, options["jobs"]),
            on_round=_Table().add,
            **shared.with_direction(running.with_flags_winning(options)),
        )
    if result["unmet"]:
        raise click.ClickException(f"requirement not met: {'; '.join(result['unmet'])}.")


class _Table:
    """The rounds as CSV, a line at a time."""

    has_header = False

    def add(self, line: dict[str, Any]) -> None:
        from designkit.files.sheets.table import csv_bytes

        cells = [
            "" if cell is None else float(f"{cell:.5g}") if isinstance(cell, float) else cell for cell in line.values()
        ]
        with contextlib.suppress(OSError):  # a reader that has gone must not end the study
            click.echo(csv_bytes([cells] if self.has_header else [list(line), cells]), nl=False)
        self.has_header = True
