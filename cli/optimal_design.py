from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import EFFORTS, OPTIMAL_METHODS, TERMS


@click.command(
    "optimal-design",
    epilog=shared.example(
        "optimal-design -c study.yaml -o runs.csv",
        "optimal-design -c study.yaml -n 24 --terms quadratic --blocks 2 -o runs.csv",
        "optimal-design -c study.yaml --augment runs.csv -n 16 -o more.csv",
    ),
)
@shared.study
@click.option(
    "-n",
    "--runs",
    type=int,
    help="Settings, before replicates and centre points; with --augment, the number added.  [default: by the terms]",
)
@shared.choice("--terms", among=TERMS, default="main", help="The effects to be estimated.")
@shared.choice(
    "--method", among=OPTIMAL_METHODS, help="D- or I-optimal, or definitive screening.  [default: d; i for quadratic]"
)
@shared.choice("--effort", among=EFFORTS, default="normal", help="How long to search.")
@click.option(
    "--augment",
    type=shared.FILE,
    multiple=True,
    help="Add to this sheet's runs, and write the old rows and the new. If repeated, all count; the last is written.",
)
@click.option("--blocks", type=int, metavar="K", help="Split the runs into K blocks, such as days.")
@click.option(
    "--whole-plots", type=int, metavar="K", help="Set the hard-to-change factors K times.  [default: by the terms]"
)
@shared.bench
@shared.hold
@shared.sheet
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Make a screening or response-surface design, and say what it can detect."""
    definitive = "method" if options["method"] == "definitive" else ""
    options = shared.flags_win(options, augment=f"runs blocks whole_plots center_points replicates {definitive}")
    designkit.optimal_design(shared.study_of(config, factors), **options)
