from typing import Any

import click
from designkit_cli import shared

import designkit


@click.command("sensitivity", epilog=shared.example("sensitivity -m model.json --plots pictures"))
@shared.model
@shared.plots
@shared.as_json
@shared.study
@shared.data
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Show which factors matter: Sobol indices and effects."""
    designkit.sensitivity(study=shared.study_of(config, factors, required=False), **options)
