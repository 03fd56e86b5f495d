from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import COMBINED_METHODS, COMBINED_PARTS, EFFORTS


@click.command(
    "combined-design", epilog=shared.example("combined-design -c study.yaml --physical 10 --simulator 15 -o runs.csv")
)
@shared.study
@click.option("--physical", type=int, metavar="N", help="The number of physical runs.")
@click.option("--simulator", type=int, metavar="N", help="The number of simulator runs.")
@shared.choice("--method", among=COMBINED_METHODS, default="imspe", help="The kind of design.")
@shared.choice(
    "--optimize",
    among=COMBINED_PARTS,
    default="both",
    help="For imspe. The other part is a maximin simulator design or an I-optimal physical one.",
)
@click.option("--fix-physical", type=shared.FILE, help="Keep this sheet's physical runs, and design the rest.")
@click.option("--fix-simulator", type=shared.FILE, help="Keep this sheet's simulator runs, and design the rest.")
@shared.combined_model
@shared.choice("--effort", among=EFFORTS, default="normal", help="How long to search.")
@shared.sheet
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Plan physical and simulator runs together."""
    options = shared.flags_win(options, fix_physical="physical", fix_simulator="simulator")
    designkit.combined_design(shared.study_of(config, factors), **options)
