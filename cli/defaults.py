"""A config's sections that are named after commands, as defaults for those commands' options."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from designkit_cli.shared import Numbers

from designkit.errors import InputError
from designkit.files.config.document import Node, read_document
from designkit.files.config.study import COMMAND_SECTIONS, build_study
from designkit.files.source_names import is_auto, source_number
from designkit.options import CRITERION_NAMES, LATIN_METHODS
from designkit.study.study import Study

_COMMAND_LINE_ONLY = ("config", "factors", "force", "forget")


def load_config(ctx: click.Context, path: str) -> Study:
    """Every section is checked, not only the one in use, so a slip shows at once."""
    document = read_document(path)
    study, root = build_study(document, Path(path).parent), ctx.find_root().command
    assert isinstance(root, click.Group)
    found: dict[click.Command, dict[str, Any]] = {}
    for name, section in document.mapping().items():
        if name in COMMAND_SECTIONS:
            found |= _section(ctx, root.commands[name], section)
            _check_source(study, section)
    ctx.default_map = _for_the_loop(root, found) if ctx.command.name == "loop" else found.get(ctx.command, {})
    return replace(study, path=path)


def _check_source(study: Study, section: Node) -> None:
    for key, node in section.mapping().items():
        if key == "source" and not is_auto(node.text()):
            try:
                source_number(study, node.text())
            except InputError as error:
                raise node.error(str(error).removeprefix("--source ")) from None
        elif key in CRITERION_NAMES:
            _check_source(study, node)


def _for_the_loop(root: click.Group, found: dict[click.Command, dict[str, Any]]) -> dict[str, Any]:
    """It does the work of three other commands, so what their sections say holds unless its own says otherwise."""
    design, criteria = found.get(root.commands["generate-lhd"], {}), root.commands["next-point"]
    assert isinstance(criteria, click.Group)
    taken = {"initial": design["runs"]} if "runs" in design else {}
    taken |= {"method": design["method"]} if design.get("method") in LATIN_METHODS else {}
    for member in criteria.commands.values():
        taken |= {key: value for key, value in found.get(member, {}).items() if key not in ("source", "cost")}
    return taken | found.get(root.commands["run"], {}) | found.get(root.commands["loop"], {})


def _options(command: click.Command) -> dict[str, click.Option]:
    options = (p for p in command.params if isinstance(p, click.Option) and p.name not in _COMMAND_LINE_ONLY)
    return {
        flag.removeprefix("--"): o for o in options for flag in (*o.opts, *o.secondary_opts) if flag.startswith("--")
    }


def _section(ctx: click.Context, command: click.Command, section: Node) -> dict[click.Command, dict[str, Any]]:
    """In a group's section, an option applies to every subcommand that has it."""
    members = command.commands if isinstance(command, click.Group) else {}
    targets = {target: _options(target) for target in members.values() or [command]}
    dashed = {key.replace("_", "-"): node for key, node in section.mapping().items()}
    if len(dashed) < len(section.mapping()):
        raise section.error("a key is repeated, once with - and once with _. Keep one.")
    allowed = sorted({*members, *(key for options in targets.values() for key in options)})
    entries = Node(dashed, section.where, section.path).mapping(allowed)
    found = {
        target: {
            str(options[key].name): _value(ctx, options[key], key, node)
            for key, node in entries.items()
            if key in options
        }
        for target, options in targets.items()
    }
    for name in members.keys() & entries.keys():
        found[members[name]] |= _section(ctx, members[name], entries[name])[members[name]]
    return found


def _value(ctx: click.Context, option: click.Option, key: str, node: Node) -> Any:
    if option.is_flag:
        is_opposite = f"--{key}" in option.secondary_opts  # as no-pca is of pca
        return not node.truth() if is_opposite else node.truth()
    value: Any
    if key in ("hold", "counts") and isinstance(node.value, dict):
        value = [f"{name}={item.text()}" for name, item in node.mapping().items()]
    elif option.multiple or isinstance(option.type, Numbers):
        value = [item.text() for item in node.items()]
        value = value if option.multiple else ",".join(value)
    else:
        value = node.whole() if option.type is click.INT else node.text()
    try:
        if not isinstance(option.type, click.Path):
            option.type_cast_value(ctx, value)
    except click.BadParameter as error:
        raise node.error(error.message) from None
    return value
