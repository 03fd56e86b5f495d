"""The options and messages that commands have in common."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource
from designkit_cli.repeats import every_value

from designkit.errors import InputError
from designkit.options import PLATES, SOURCES

Decorator = Callable[[Any], Any]
FILE = click.Path(dir_okay=False, allow_dash=True)
FOLDER = click.Path(file_okay=False)
_log = logging.getLogger("designkit")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING and not hasattr(record, "plain") else ""
        with contextlib.suppress(OSError):  # the terminal may have gone, and results are still to be saved
            click.echo(prefix + record.getMessage().encode("utf-8", "replace").decode(), err=True)


def show_messages() -> None:
    _log.handlers[:] = [_Messages()]
    _log.setLevel(logging.INFO)


def example(*commands: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  designkit {command}" for command in commands)


def options(*decorators: Decorator) -> Decorator:
    """Several options as one, listed in the order given."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice(*names: str, among: tuple[str, ...], **settings: Any) -> Decorator:
    return click.option(*names, type=click.Choice(among, case_sensitive=False), show_default=True, **settings)


class SourceName(click.Choice):  # type: ignore[type-arg]
    """One of the usual words, or any other name, which the config's sources then have to have."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def source(*words: str, **settings: Any) -> Decorator:
    names = SourceName((*SOURCES, *words), case_sensitive=False)
    return click.option("--source", type=names, metavar="|".join(["NAME", *words]), **settings)


class Numbers(click.ParamType):
    """Values with commas between them, or one of `words`."""

    name = "values"

    def __init__(self, kind: type, *words: str) -> None:
        self.kind, self.words = kind, words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str) or value in self.words:
            return value
        try:
            return [self.kind(part) for part in value.split(",")]
        except ValueError:
            wanted = "whole numbers" if self.kind is int else "numbers"
            self.fail(f"'{value}' is not {' or '.join([*self.words, wanted])} with commas between them.", param, ctx)


def _load_config(ctx: click.Context, _: click.Parameter, path: str | None) -> Any:
    if path is None or ctx.resilient_parsing:
        return None
    from designkit_cli.defaults import load_config

    return load_config(ctx, path)


def _quieten(ctx: click.Context, _: click.Parameter, quiet: bool) -> None:
    if quiet:
        _log.setLevel(logging.WARNING)


def flags_win(options: dict[str, Any], **displaced: str) -> dict[str, Any]:
    """A flag also overrides the config's defaults for the options, named in `displaced`, that it cannot go with."""
    origin = click.get_current_context().get_parameter_source
    options = dict(options)
    for flag, names in displaced.items():
        if origin(flag) is ParameterSource.COMMANDLINE:
            options |= {name: None for name in names.split() if origin(name) is ParameterSource.DEFAULT_MAP}
    return options


def with_direction(options: dict[str, Any]) -> dict[str, Any]:
    """The pair of flags as the API's two arguments."""
    given = options.get("maximize")
    return options | {"maximize": given is True, "minimize": given is False}


def study_of(config: Any, factors: int | None, required: bool = True) -> Any:
    if config is not None and factors is not None:
        raise InputError("give either -c or --factors, not both.")
    if required and config is None and factors is None:
        raise InputError("give the config with -c, or a number of factors on [0, 1] with --factors.")
    return factors if config is None else config


study = options(
    click.option("-c", "--config", type=FILE, is_eager=True, callback=_load_config, help="The study, in YAML or TOML."),
    click.option("--factors", type=int, metavar="K", help="In place of a config: x1 to xK on [0, 1], and y."),
)
sheet = click.option(
    "--sheet",
    metavar="NAME",
    callback=every_value,
    help="A worksheet of an .xlsx file. Repeatable where it is only read.",
)
data = options(
    click.option(
        "-d", "--data", type=FILE, multiple=True, help="A run sheet (CSV, .xlsx, or - for stdin). Repeatable."
    ),
    sheet,
    click.option("--response", metavar="NAME", help="Use this response only."),
)
model = click.option("-m", "--model", type=FILE, help="A model from fit-gp; without it, one is fitted to -d.")
quiet = click.option(
    "-q", "--quiet", is_flag=True, expose_value=False, callback=_quieten, help="Show only warnings and errors."
)
seed = click.option("--seed", type=int, help="For repeatable output; without it, one is drawn and reported.")
output = options(
    seed,
    click.option("-o", "--output", type=FILE, default="-", help="Write here, not to standard output."),
    click.option("--force", is_flag=True, help="Replace a file even if it holds results (a copy is kept)."),
    quiet,
)
hold = click.option("--hold", metavar="NAME=VALUE", multiple=True, help="Keep a factor at this value. Repeatable.")
direction = click.option(
    "--maximize/--minimize",
    "--maximise/--minimise",
    "maximize",
    default=None,
    help="In place of the config's goal.",
)
bench = options(
    click.option(
        "--center-points",
        "--centre-points",
        "center_points",
        type=int,
        metavar="K",
        help="Add K runs at the centre, shared among the blocks.",
    ),
    click.option("--replicates", type=int, metavar="K", help="Run each setting K times.  [default: 1]"),
    click.option(
        "--plate", type=int, metavar="|".join(map(str, PLATES)), help="Give each run a well on plates of this size."
    ),
)
as_json = click.option("--json", is_flag=True, help="Write JSON in place of the summary.")
plots = click.option("--plots", type=FOLDER, metavar="DIR", help="Write PNG pictures into this folder.")
combined_model = options(
    click.option("--rho", type=Numbers(float), help="The simulator's correlation at half a range.  [default: 0.25]"),
    click.option("--rho-bias", type=Numbers(float), help="The same for the discrepancy.  [default: 0.25]"),
    click.option("--bias-ratio", type=float, help="Discrepancy variance over the simulator's.  [default: 0.1]"),
    click.option("--noise-ratio", type=float, help="Noise variance over the simulator's.  [default: 0.01]"),
    click.option(
        "--theta",
        type=Numbers(float, "uniform"),
        metavar="VALUES|uniform",
        help="The calibration factors' true values, or average over their ranges.  [default: uniform]",
    ),
)
