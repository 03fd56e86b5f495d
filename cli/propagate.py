from typing import Any

import click
from designkit_cli import shared

import designkit


@click.command("propagate", epilog=shared.example("propagate -c study.yaml -d runs.csv --plots pictures"))
@shared.model
@shared.hold
@click.option("--readings", is_flag=True, help="Of a new result, noise included.")
@shared.plots
@shared.as_json
@click.option(
    "--fields",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Write a field's mean, sd and quantiles here, as .npy files.",
)
@shared.study
@shared.data
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Give each response's distribution, and the chance that it passes a limit."""
    designkit.propagate(study=shared.study_of(config, factors, required=False), **options)
