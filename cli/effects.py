from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import TERMS


@click.command("effects", epilog=shared.example("effects -c study.yaml -d runs.csv --plots pictures"))
@shared.study
@shared.data
@shared.choice("--terms", among=TERMS, help="The terms to fit.  [default: what the runs can estimate]")
@shared.plots
@shared.as_json
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Read a screen: signed effects, aliases, active factors and what to run next."""
    designkit.effects(shared.study_of(config, factors), **options)
