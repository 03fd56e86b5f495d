from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import TERMS


@click.command(
    "evaluate",
    epilog=shared.example(
        'evaluate -c study.yaml -d runs.csv --report report.html --require "nse>=0.9"',
        'evaluate -c study.yaml -d screen.csv --terms main --require "power>=0.8"',
    ),
)
@shared.study
@shared.data
@shared.model
@click.option("--test", type=shared.FILE, multiple=True, help="A sheet of results that the model has not seen.")
@click.option("--require", metavar="TEST", multiple=True, help='Exit with status 1 unless this holds, as "nse>=0.9".')
@click.option("--report", type=shared.FILE, metavar="FILE.html", help="Write a self-contained report with pictures.")
@shared.choice("--terms", among=TERMS, help="Give the design's efficiency, power and aliases for this linear model.")
@shared.plots
@shared.as_json
@shared.combined_model
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Measure the design, and say how far to trust the model."""
    if unmet := designkit.evaluate(shared.study_of(config, factors, required=False), **options)["unmet"]:
        raise click.ClickException(f"requirement not met: {'; '.join(unmet)}.")
