"""Writes the command reference and the API's signatures from the code. Run it as `make reference`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click
from designkit_cli.main import main

import designkit

DOCS = Path(__file__).parent
INTRODUCTION = """# Commands

Data goes to standard output and messages to standard error. The exit status is 0 on success, 2 for bad usage or input,
and 1 when a computation, a simulator run or a `--require` fails. `make reference` writes this page from `--help`.
"""


def _helps(command: click.Command, name: str, parent: click.Context | None) -> Iterator[str]:
    ctx = click.Context(command, parent, name, terminal_width=110, help_option_names=["-h", "--help"])
    yield f"\n## {ctx.command_path}\n\n```text\n{command.get_help(ctx)}\n```\n"
    for member_name, member in command.commands.items() if isinstance(command, click.Group) else ():
        if member.name == member_name:
            yield from _helps(member, member_name, ctx)


def _signatures() -> Iterator[str]:
    for name in designkit.__all__:
        if inspect.isfunction(function := getattr(designkit, name)):
            bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
            call = textwrap.fill(f"{name}{inspect.Signature(bare)}", 110, subsequent_indent="    ")
            yield f"\n```text\n{call}\n```\n\n{inspect.getdoc(function)}\n"


def pages() -> dict[Path, str]:
    api = (DOCS / "api.md").read_text("utf-8")
    return {
        DOCS / "commands.md": INTRODUCTION + "".join(_helps(main, "designkit", None)),
        DOCS / "api.md": re.sub(
            r"(?s)(<!-- functions -->\n).*(<!-- end -->)", lambda m: m[1] + "".join(_signatures()) + m[2], api
        ),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
