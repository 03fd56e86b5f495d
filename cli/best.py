from typing import Any

import click
from designkit_cli import shared

import designkit


@click.command("best", epilog=shared.example("best -c study.yaml -d runs.csv", "best -m model.json --hold speed=40"))
@shared.model
@click.option("-n", "--runs", type=int, help="The number of settings.  [default: 1, or 10 for a trade-off]")
@click.option("--among-runs", is_flag=True, help="Choose among the settings that have been run.")
@click.option("--candidates", type=shared.FILE, help="Choose among this sheet's settings only.")
@click.option("--chance", type=float, default=0.95, show_default=True, help="The least chance of meeting the limits.")
@click.option("--readings", is_flag=True, help="Judge a new result, noise included.")
@click.option("--window", is_flag=True, help="Add ranges within which every setting has that chance.")
@shared.hold
@shared.direction
@shared.plots
@shared.study
@shared.data
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Give the setting to use, or the trade-off between several goals."""
    options = shared.flags_win(options, among_runs="candidates", candidates="among_runs")
    designkit.best(study=shared.study_of(config, factors, required=False), **shared.with_direction(options))
