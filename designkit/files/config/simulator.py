"""The config's `simulator` section."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from designkit.files.config.document import Node
from designkit.study.response import Response
from designkit.study.simulator import TAKES, InputFile, Output, Sign, SimulatorOptions

_WAYS = ("pattern", "key", "column")
_BY_LINE = ["column", "pattern"]
_HINTS = ("under", "skip", "decimal", "final_newline")  # for output that has two readings


def read_simulator(node: Node, responses: Sequence[Response], home: Path) -> SimulatorOptions:
    keys = node.mapping(("command", "templates", "copy", "outputs", "exit_codes", "complete"))
    nothing = Node(None, node.where)
    if keys.get("command", nothing).value is None:
        raise node.error("it needs a command, such as command: ngspice -b circuit.cir")
    given = keys["command"]
    command = tuple(item.text() for item in given.items()) if isinstance(given.value, list) else given.text()
    words = set(re.findall(r"""[^\s"'=]+""", " ".join(command) if isinstance(command, tuple) else command))
    copy = tuple(_input_file(item, home, "", words, ()) for item in keys.get("copy", nothing).items())
    templates = tuple(_input_file(item, home, ".in", words, copy) for item in keys.get("templates", nothing).items())
    for files in (copy, templates):
        names = [each.name.casefold() for each in files]
        if twice := [each.name for each in files if names.count(each.name.casefold()) > 1]:
            raise node.error(
                f"two files would be '{twice[0]}' in a run's folder. Write one as {{from: FILE, to: NAME}}."
            )
    by_name = {response.name: response for response in responses}
    outputs = {
        name: _output(each, by_name[name]) for name, each in keys.get("outputs", nothing).mapping(by_name).items()
    }
    codes = tuple(item.whole() for item in keys.get("exit_codes", nothing).items())
    complete = keys.get("complete", nothing)
    signs = tuple(map(_sign, [complete] if isinstance(complete.value, dict) else complete.items()))
    return SimulatorOptions(command, home, templates, copy, outputs, codes or (0,), signs)


def _input_file(node: Node, home: Path, suffix: str, words: set[str], folders: Sequence[InputFile]) -> InputFile:
    """It goes to the top of the run's folder, unless it is in a copied folder, or the command gives its path."""
    if isinstance(node.value, dict):
        keys = node.mapping(("from", "to"))
        if len(keys) < 2:
            raise node.error("give both, as in {from: decks/a.inp.in, to: input/a.inp}.")
        return InputFile(home / Path(keys["from"].text()).expanduser(), _inside(keys["to"]))
    source, written = home / Path(node.text()).expanduser(), node.text().removeprefix("./").removesuffix(suffix)
    if not source.name.removesuffix(suffix).strip(".") or source == home:
        raise node.error(f"'{node.text()}' does not name a file or a folder.")
    for folder in folders:
        if source.is_relative_to(folder.source) and source != folder.source:
            within = source.relative_to(folder.source).as_posix()
            return InputFile(source, f"{folder.name}/{within}".removesuffix(suffix))
    if words & {written, f"./{written}"} and _stays_inside(written):
        return InputFile(source, written)
    return InputFile(source, source.name.removesuffix(suffix))


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and not re.match(r"\w:|~", name)


def _inside(node: Node) -> str:
    if not _stays_inside(node.text()):
        raise node.error("give a path inside the run's folder; one outside it would be shared by all runs.")
    return node.text()


def _sign(node: Node) -> Sign:
    keys = dict(node.mapping(("file", "contains", "lacks", "reaches", *_WAYS, *_HINTS)))
    contains, lacks = (_texts(keys.pop(key)) if key in keys else () for key in ("contains", "lacks"))
    reaches = keys.pop("reaches").number() if "reaches" in keys else None
    if not (contains or lacks or reaches is not None):
        raise node.error("give contains, lacks or reaches, as in {file: out.csv, column: t, reaches: 100}.")
    if (reaches is not None) != bool(keys.keys() & set(_WAYS)):
        raise node.error("reaches goes with a column, a pattern or a key, as in {column: t, reaches: 100}.")
    return Sign(_output(replace(node, value=keys), Response("time")), contains, lacks, reaches)


def _texts(node: Node) -> tuple[str, ...]:
    texts = tuple(item.text() for item in node.items())
    if not texts or not all(texts):
        raise node.error("give a text, or a list of texts.")
    return texts


def _output(node: Node, response: Response) -> Output:
    keys = node.mapping(("file", *_WAYS, "take", "time", "keep", *_HINTS))
    for hint, ways_that_use_it in (("under", ["column"]), ("skip", _BY_LINE), ("decimal", _BY_LINE)):
        if hint in keys and not keys.keys() & ways_that_use_it:
            raise keys[hint].error(f"it goes with a {' or a '.join(ways_that_use_it)}.")
    if len(ways := [way for way in _WAYS if way in keys]) > 1:
        raise node.error(f"give only one of {' and '.join(ways)}.")
    if "take" in keys and response.has_many_outputs:
        every = "time" if response.times else "value"
        raise keys["take"].error(f"{response.name} is a {response.form}, so it takes every {every}. Remove 'take'.")
    if "keep" in keys and not response.times:
        raise keys["keep"].error("it is for a curve (a response with 'times'). A field is always kept.")
    if response.is_field and not (ways or "file" in keys):
        raise node.error(f"{response.name} is a field, so say where it is, as in {{file: out.npy}}.")
    if "take" in keys and not ways:
        raise keys["take"].error("it needs a pattern, a key or a column to take from.")
    if "time" in keys and not (response.times and {"key", "column"} & set(ways)):
        raise keys["time"].error("it is for a curve (a response with 'times') that is read by column or by key.")
    for key in ("column", "time"):
        if "column" in keys and key in keys and not keys[key].text().strip("0"):
            raise keys[key].error("give a header, or a column's number from 1.")
    return Output(
        file=_inside(keys["file"]) if "file" in keys else "",
        pattern=_pattern(keys["pattern"], response) if "pattern" in keys else "",
        take=keys["take"].choice(TAKES) if "take" in keys else "last",
        skip=_texts(keys["skip"]) if "skip" in keys else (),
        decimal=keys["decimal"].choice((".", ",")) if "decimal" in keys else "",
        final_newline=keys["final_newline"].truth() if "final_newline" in keys else True,
        keep="keep" in keys and keys["keep"].truth(),
        **{key: keys[key].text() for key in ("key", "column", "time", "under") if key in keys},
    )


def _pattern(node: Node, response: Response) -> str:
    pattern = str(node.value) if node.text() else ""  # with any spaces at its ends
    try:
        groups = re.compile(pattern).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise node.error(f"it is not a regular expression: {error}. Put it in single quotes.") from None
    if not pattern or groups > (2 if response.times else 1):
        wanted = "the value, or two for a time and a value" if response.times else "the value"
        raise node.error(f"it needs one group in brackets for {wanted}. Write any others as (?:…).")
    return pattern
