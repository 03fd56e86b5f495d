from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import TEMPLATES


@click.command("init", epilog=shared.example("init my-study --template censored"))
@click.argument("directory", type=shared.FOLDER, metavar="DIR")
@shared.choice("--template", among=TEMPLATES, default="basic", help="The kind of study.")
@click.option("--force", is_flag=True, help="Replace an existing study.yaml and Makefile.")
@shared.quiet
def command(**options: Any) -> None:
    """Start a study: a commented config and a Makefile."""
    designkit.init(**options)
