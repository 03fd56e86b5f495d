from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import CALIBRATIONS, EFFORTS, KERNELS, TRENDS


@click.command("fit-gp", epilog=shared.example("fit-gp -c study.yaml -d runs.csv -o model.json"))
@shared.study
@shared.data
@shared.choice("--kernel", among=KERNELS, help="[default: auto]")
@shared.choice("--trend", among=TRENDS, help="[default: constant]")
@shared.choice("--calibration", among=CALIBRATIONS, help="How calibration factors are estimated.  [default: mcmc]")
@shared.choice(
    "--effort", among=EFFORTS, help="quick fits one plain model; the others average many.  [default: normal]"
)
@click.option("--draws", type=shared.FILE, help="Write the calibration factors' posterior draws to this sheet.")
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Fit a Gaussian process to the results."""
    designkit.fit_gp(shared.study_of(config, factors), **options)
