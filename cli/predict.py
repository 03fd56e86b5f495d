from typing import Any

import click
from designkit_cli import shared

import designkit


@click.command("predict", epilog=shared.example("predict -m model.json --at settings.csv -o predictions.csv"))
@shared.model
@click.option("--at", type=shared.FILE, help="A sheet of the settings to predict at.")
@click.option("--grid", type=int, metavar="N", help="Predict on a grid of N values per factor.")
@shared.hold
@shared.source(default="physical", help="The source to predict.  [default: the config's last, or physical]")
@click.option(
    "--fields", type=click.Path(file_okay=False), metavar="DIR", help="Write each row's fields here, as .npy files."
)
@shared.study
@shared.data
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Predict the responses, with 95% intervals."""
    options = shared.flags_win(options, at="grid hold", grid="at")
    options["hold"] = options["hold"] or ()
    designkit.predict(study=shared.study_of(config, factors, required=False), **options)
