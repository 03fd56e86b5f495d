from typing import Any

import click
from designkit_cli import shared

import designkit
from designkit.options import AUGMENTATIONS, EFFORTS, LATIN_METHODS, PLACEMENTS


class _Size(click.Option):
    """Required, unless another option gives the size of the design."""

    def process_value(self, ctx: click.Context, value: Any) -> Any:
        try:
            return super().process_value(ctx, value)
        except click.MissingParameter:
            if any(ctx.params.get(name) or name in (ctx.default_map or {}) for name in ("counts", "max_cost")):
                return None
            raise


@click.command(
    "generate-lhd",
    epilog=shared.example(
        "generate-lhd -c study.yaml -n 20 -o runs.csv",
        "generate-lhd -c study.yaml --augment runs.csv -n 10 -o more.csv",
        "generate-lhd -c study.yaml -n 24 --blocks 3 -o days.csv",
        "generate-lhd -c study.yaml -n 30 --replicates 3 --center-points 6 --plate 96 -o plate.csv",
        "generate-lhd -c meshes.yaml --max-cost 400 -o runs.csv",
    ),
)
@shared.study
@click.option(
    "-n",
    "--runs",
    cls=_Size,
    type=int,
    required=True,
    help="Settings, before replicates and centre points; with --augment, the number added. Sources share them; "
    "--counts or --max-cost can take its place.",
)
@shared.choice("--method", among=LATIN_METHODS + AUGMENTATIONS, help="[default: maximin; optimal with --augment]")
@shared.choice("--effort", among=EFFORTS, default="normal", help="How long to search.")
@shared.choice(
    "--placement", among=PLACEMENTS, help="Where in its cell a run goes.  [default: center; random for random]"
)
@click.option("--slices", type=int, metavar="T", help="Split the runs into T smaller Latin hypercubes.")
@click.option(
    "--candidates", type=shared.FILE, help="With --slices: write all but the first slice here, for next-point."
)
@click.option("--nested", type=int, metavar="M", help="Run M of the settings at high fidelity too.")
@click.option("--augment", type=shared.FILE, help="Add to this sheet's runs, and write the old rows and the new.")
@shared.source(help="Make every run one of this source.  [default: all that have a cost]")
@click.option("--counts", metavar="NAME=N,...", multiple=True, help="In place of -n: the runs of each source.")
@click.option("--max-cost", type=float, metavar="C", help="As many runs as this pays for, at the sources' costs.")
@click.option(
    "--blocks", type=int, metavar="K", help="Split the runs into K blocks, such as days, that each fill the space."
)
@click.option(
    "--whole-plots", type=int, metavar="K", help="Set the hard-to-change factors K times.  [default: by the size]"
)
@shared.bench
@shared.sheet
@shared.output
def command(config: Any, factors: int | None, **options: Any) -> None:
    """Make a Latin hypercube: plain, sliced, nested, augmented, across sources, or in blocks and whole plots."""
    options = shared.flags_win(
        options,
        slices="nested augment blocks whole_plots center_points replicates plate",
        nested="slices candidates source blocks whole_plots center_points replicates plate",
        augment="slices candidates",
        counts="runs max_cost source",
        max_cost="runs counts",
        runs="counts",
        source="counts",
        **dict.fromkeys(("blocks", "whole_plots", "center_points", "replicates", "plate"), "slices nested candidates"),
    )
    designkit.generate_lhd(shared.study_of(config, factors), **options)
