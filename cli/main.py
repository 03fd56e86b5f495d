"""The entry point: the command group, messages and exit statuses."""

from typing import Any

import click
from designkit_cli import (
    anls,
    best,
    combined_design,
    completion,
    effects,
    evaluate,
    fit_gp,
    generate_lhd,
    init,
    loop,
    next_point,
    optimal_design,
    predict,
    propagate,
    restore,
    run,
    sensitivity,
    sliced_u,
)
from designkit_cli.repeats import warn_of_repeats
from designkit_cli.shared import example, show_messages

from designkit import __version__
from designkit.errors import DesignkitError, InputError


class _BadInput(click.ClickException):
    exit_code = 2


class _Designkit(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        show_messages()
        try:
            return super().invoke(ctx)
        except DesignkitError as error:
            failure = _BadInput if isinstance(error, InputError) else click.ClickException
            raise failure(str(error).encode("utf-8", "replace").decode()) from None
        except MemoryError:
            raise click.ClickException("out of memory. Try fewer runs, factors or jobs.") from None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            warn_of_repeats(command, arguments, ctx)
        return name, command, arguments

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "designkit",
    cls=_Designkit,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=example(
        "generate-lhd -c study.yaml -n 20 -o runs.csv",
        "fit-gp -c study.yaml -d runs.csv -o model.json",
        "evaluate -c study.yaml -d runs.csv -m model.json --report report.html",
        "next-point imspe -c study.yaml -d runs.csv -n 3 --append",
    ),
)
@click.version_option(__version__, prog_name="designkit")
def main() -> None:
    """Plan expensive experiments, model their results and choose the next runs."""


for module in (
    init,
    generate_lhd,
    optimal_design,
    sliced_u,
    anls,
    combined_design,
    run,
    effects,
    fit_gp,
    evaluate,
    predict,
    next_point,
    loop,
    best,
    propagate,
    sensitivity,
    restore,
    completion,
):
    main.add_command(module.command)
