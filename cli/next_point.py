from typing import Any

import click
from designkit_cli import shared

import designkit

_EXAMPLE = "-c study.yaml -d runs.csv -n 3 --append"
choices = shared.options(
    click.option("--candidates", type=shared.FILE, help="Choose among this sheet's settings only."),
    click.option("--among-pending", is_flag=True, help="Choose among the sheet's own pending rows."),
    click.option("--replicates", is_flag=True, help="Allow settings that have been run already."),
    shared.hold,
    click.option("--shared", metavar="NAME", multiple=True, help="Give a factor one value for the whole batch."),
)
_of_imspe = click.option(
    "--impute", is_flag=True, help="Take censored results as exact (a baseline to compare icmse with)."
)
_of_smmd = shared.options(
    click.option(
        "--weight", type=float, default=1.0, show_default=True, help="Of output distance against input distance."
    ),
    click.option("--q", type=float, default=15.0, show_default=True, help="The power in the phi_q criterion."),
    click.option("--variance-kept", type=float, default=0.9, show_default=True, help="By the principal components."),
    click.option("--pca/--no-pca", default=True, help="--no-pca models each output by itself."),
    click.option("--deterministic", is_flag=True, help="Ignore the models' uncertainty."),
)
_of_ei = shared.options(
    shared.direction,
    click.option("--chance", type=float, help="Where factors vary, the one that `best` will be asked for."),
    click.option("--readings", is_flag=True, help="Aim at goals and limits for a new result, noise included."),
)
criterion_options = shared.options(_of_ei, _of_imspe, _of_smmd)
cost = click.option(
    "--cost", type=float, metavar="RATIO", help="Without `sources`: a physical run's over a simulator's."
)
_common = shared.options(
    shared.study,
    shared.data,
    shared.model,
    click.option("-n", "--runs", type=int, default=1, show_default=True, help="The number of new runs."),
    click.option("--append/--no-append", help="Add the new rows to the sheet as well."),
    choices,
    click.option("--scores", type=shared.FILE, help="Write each candidate's criterion as the first new run."),
    shared.source("auto", help="The source to run; auto chooses by cost.  [default: the config's last, or physical]"),
    cost,
    shared.output,
)


@click.group("next-point", epilog=shared.example(f"next-point imspe {_EXAMPLE}"))
def command() -> None:
    """Choose the next runs. Pending rows count as planned."""


def _criterion(name: str, summary: str, *own: shared.Decorator) -> click.Command:
    @command.command(name, help=summary, epilog=shared.example(f"next-point {name} {_EXAMPLE}"))
    @shared.options(*own, _common)
    def propose(config: Any, factors: int | None, **options: Any) -> None:
        options = shared.flags_win(options, among_pending="append candidates", candidates="among_pending")
        designkit.next_point(name, shared.study_of(config, factors, required=False), **shared.with_direction(options))

    return propose


_criterion("imspe", "Lower the model's average variance the most.", _of_imspe)
_criterion("icmse", "As imspe, but allowing for the chance that a run is censored.")
_criterion("maxpro", "Fill the space in every projection; needs no results.")
_criterion("ei", "Seek the config's goals within its limits, or else the least response.", _of_ei)
_criterion("contour", "Sharpen the border where a response passes its at_most or at_least.")
command.add_command(
    _criterion("smmd", "Spread the outputs of an inner simulator (also called smdd).", _of_smmd), "smdd"
)
