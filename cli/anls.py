from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import PLACEMENTS


@click.command("anls", epilog=shared.example("anls --factors 3 --levels 16,16,8 --nested-levels 4,4,4 -o runs.csv"))
@shared.study
@click.option("--levels", type=shared.Numbers(int), help="Intervals per factor in the large design.")
@click.option("--nested-levels", type=shared.Numbers(int), help="Intervals per factor in the small design.")
@click.option("--procedure", type=click.IntRange(1, 2), default=1, show_default=True, help="The randomisation.")
@click.option("--oa", type=shared.FILE, help="Use this nested orthogonal array in place of a built one.")
@click.option("--nested-runs", type=int, metavar="N", help="With --oa: its first N rows are the nested array.")
@shared.choice("--placement", among=PLACEMENTS, default="random", help="center gives mid-points.")
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Make nested lattice samples for a cheap and a costly code."""
    options = shared.flags_win(options, oa="levels nested_levels", levels="oa nested_runs")
    designkit.anls(shared.study_of(config, factors), **options)
