from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import EFFORTS, PLACEMENTS


@click.command("sliced-u", epilog=shared.example("sliced-u -c study.yaml --slices 4 -n 32 --optimize -o runs.csv"))
@shared.study
@click.option("--slices", type=int, metavar="S", help="The number of slices.")
@click.option("-n", "--runs", type=int, help="Runs in all slices together.  [default: the fewest that work]")
@click.option("--strength", type=click.IntRange(2, 3), default=2, show_default=True, help="3 adds sub-slices.")
@click.option("--oa", type=shared.FILE, help="Use this orthogonal array in place of a built one.")
@click.option("--optimize/--no-optimize", help="Spread the runs (maximin) within the structure.")
@shared.choice("--effort", among=EFFORTS, default="normal", help="How long --optimize searches.")
@shared.choice("--placement", among=PLACEMENTS, help="[default: random; center with --optimize]")
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Make a sliced design that is also even in pairs of factors."""
    options = shared.flags_win(options, oa="runs slices")
    designkit.sliced_u(shared.study_of(config, factors), **options)
