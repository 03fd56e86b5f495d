"""The config's `sources` section."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from designkit import capacity
from designkit.files.config.cluster import read_cluster
from designkit.files.config.document import Node
from designkit.files.config.simulator import read_simulator
from designkit.files.source_names import PHYSICAL, spelling
from designkit.options import AUTO
from designkit.study.kinds import NOUNS
from designkit.study.response import Response
from designkit.study.sources import Source

_FOR_RUNNING = ("simulator", "cluster", "timeout")
_KEYS = ("cost", "noise", "sheet", *_FOR_RUNNING)
_EXAMPLE = "sources: {coarse: {cost: 1}, fine: {cost: 60}}"


def read_sources(top: Mapping[str, Node], outputs: Sequence[Response], home: Path) -> tuple[Source, ...]:
    """By number, which is the reverse of the config's order."""
    entries = _entries(top["sources"]) if "sources" in top else {}
    _check_names(entries)
    sources = tuple(_source(name, node, top, outputs, home) for name, node in reversed(entries.items()))
    claimed = [name.casefold() for source in sources for name in source.sheets]
    if twice := [name for name in claimed if claimed.count(name) > 1]:
        raise top["sources"].error(f"the sheet '{twice[0]}' is given twice. If it mixes sources, give it a column.")
    return sources


def _entries(node: Node) -> dict[str, Node]:
    """Each source's own node, by name. In a list, a bare name is a source with no keys."""
    pairs: list[tuple[str, Node]] = []
    for item in [node] if isinstance(node.value, dict) else [] if _is_null(node) else node.items():
        pairs += item.value.items() if isinstance(item.value, dict) else [(item.text(), replace(item, value=None))]
    capacity.check(len(pairs), capacity.SOURCES, f"sources in {node.where}")
    if len(dict(pairs)) < len(pairs) or "cost" in dict(pairs) or (pairs and isinstance(node.value, str)):
        raise node.error(f"give each source once, by its name, with the one to predict last, as in {_EXAMPLE}.")
    return {name: _checked(each) for name, each in pairs}


def _checked(source: Node) -> Node:
    """Without the keys that are left empty."""
    if source.is_number:
        raise source.error(f"if that is its cost, write {{cost: {source.text()}}}.")
    keys = {} if _is_null(source) else source.mapping(_KEYS)
    return replace(source, value={key: each for key, each in keys.items() if not _is_null(each)})


def _is_null(node: Node) -> bool:
    return node.value in (None, "null")


def _check_names(entries: Mapping[str, Node]) -> None:
    seen: dict[str, str] = {}
    for position, (name, node) in enumerate(entries.items(), 1):
        if not (word := spelling(name)):
            raise node.error("a source has an empty name.")
        if word == AUTO:
            raise node.error("--source auto means choosing by cost, so no source can have that name. Rename it.")
        if word == PHYSICAL and position < len(entries):
            raise node.error("predictions are for the last source, so put the physical one last, or rename it.")
        if word in seen:
            raise node.error(f"a sheet cannot tell '{name}' from '{seen[word]}'. Rename one.")
        seen[word] = name


def _source(name: str, node: Node, top: Mapping[str, Node], outputs: Sequence[Response], home: Path) -> Source:
    keys = node.mapping()
    simulator, cluster = (_over(top.get(key), keys.get(key)) for key in ("simulator", "cluster"))
    return Source(
        name.strip(),
        cost=keys["cost"].number(positive=True) if "cost" in keys else None,
        sheets=tuple(item.text() for item in keys["sheet"].items()) if "sheet" in keys else (),
        simulator=read_simulator(simulator, outputs, home) if simulator else None,
        cluster=read_cluster(cluster) if cluster else None,
        timeout=keys["timeout"].number(positive=True) if "timeout" in keys else None,
    )


def _over(shared: Node | None, own: Node | None) -> Node | None:
    """A source's own keys replace those of the section for all sources. With `none` it has no such section."""
    if own is None:
        return shared if shared and shared.mapping().keys() & {"command", "kind"} else None
    if isinstance(own.value, str) and own.text().casefold() == "none":
        return None
    return replace(own, value=(shared.mapping() if shared else {}) | own.mapping())


def has_own(top: Mapping[str, Node], section: str) -> bool:
    """Whether some source has this section, so that the one for all sources need not be complete."""
    return "sources" in top and any(section in node.mapping() for node in _entries(top["sources"]).values())


def with_source_noises(
    responses: Sequence[Response], node: Node, read: Callable[[Node], float | None]
) -> tuple[Response, ...]:
    """A source that states no noise has the response's `noise` if it is the last, and else its `simulator_noise`."""
    stated = [_stated_noises(each, responses) for each in reversed(_entries(node).values())]
    if not stated:
        return tuple(responses)
    found = []
    for response in responses:
        last, *others = (each.get(response.name) for each in stated)
        if last and (response.varying_noise or response.noise not in (None, read(last))):
            raise last.error(f"{response.name} has its own noise, which is that of the last source. Keep one.")
        noises = tuple(read(each) if each else response.simulator_noise for each in others)
        found.append(replace(response, noise=read(last) if last else response.noise, other_noises=noises))
    return tuple(found)


def _stated_noises(source: Node, responses: Sequence[Response]) -> dict[str, Node]:
    if (node := source.mapping().get("noise")) is None:
        return {}
    numbers = [each.name for each in responses if each.kind not in NOUNS]
    if not numbers:
        raise node.error("pass/fail results and counts have no noise to state. Remove it.")
    if isinstance(node.value, dict):
        return node.mapping(numbers)
    if len(numbers) > 1 and not node.text()[:1].isalpha():
        raise node.error(f"say which response it is of, as in noise: {{{numbers[0]}: {node.text()}}}.")
    return dict.fromkeys(numbers, node)


def sources_config(node: Node) -> dict[str, Any]:
    """As plain data for a model file, which holds nothing about how runs are made."""
    return {
        name: {key: each.plain() for key, each in source.mapping().items() if key not in _FOR_RUNNING}
        for name, source in _entries(node).items()
    }
