"""XML that is read for its structure, and changed by replacing spans of its bytes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

_START_TAG = re.compile(rb"""<[^\s>/]+(?:\s+[^\s=]+\s*=\s*(?:"[^"]*"|'[^']*'))*\s*(/?)>""")


@dataclass(slots=True)
class Element:
    tag: str  # as written, with any prefix
    attributes: dict[str, str]
    start: int
    closing: int = 0  # where its end tag starts
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.tag.rpartition(":")[2]

    def all(self, name: str) -> Iterator["Element"]:
        return (child for child in self.children if child.name == name)

    def first(self, name: str) -> "Element | None":
        return next(self.all(name), None)

    def inside(self, name: str) -> list["Element"]:
        """The children of its first child of this name."""
        return child.children if (child := self.first(name)) else []


class Document:
    def __init__(self, data: bytes) -> None:
        self.data, self.root = data, _parse(data)
        self._prefix = self.root.tag.removesuffix(self.root.name)
        self._changes: list[tuple[int, int, str]] = []

    def new(self, name: str, attributes: Mapping[str, str], content: str = "") -> str:
        """The markup of an element in the document's own namespace."""
        return _start_tag(self._prefix + name, attributes) + (f">{content}</{self._prefix}{name}>" if content else "/>")

    def source(self, element: Element) -> str:
        return self.data[element.start : self._spans(element)[1]].decode()

    def replace(self, element: Element, markup: str) -> None:
        self._changes.append((element.start, self._spans(element)[1], markup))

    def insert_before(self, element: Element, markup: str) -> None:
        self._changes.append((element.start, element.start, markup))

    def change(self, element: Element, attributes: Mapping[str, str | None], appended: str = "") -> None:
        """Set attributes, or with None remove them, and add markup after the children. Once for each element."""
        merged = {key: value for key, value in (element.attributes | dict(attributes)).items() if value is not None}
        (opened, end), tag = self._spans(element), _start_tag(element.tag, merged)
        if opened == end:
            self._changes.append((element.start, end, tag + (f">{appended}</{element.tag}>" if appended else "/>")))
        else:
            self._changes += [(element.start, opened, tag + ">"), (element.closing, element.closing, appended)]

    def to_bytes(self) -> bytes:
        pieces, done = [], 0
        for start, end, markup in sorted(self._changes, key=lambda change: change[:2]):
            pieces += [self.data[done:start], markup.encode("utf-8", "replace")]
            done = end
        return b"".join([*pieces, self.data[done:]])

    def _spans(self, element: Element) -> tuple[int, int]:
        """Where its start tag ends, and where it does."""
        tag = _START_TAG.match(self.data, element.start)
        if tag is None:
            raise ValueError("its XML is not in UTF-8")
        return tag.end(), tag.end() if tag[1] else self.data.index(b">", element.closing) + 1


def _start_tag(tag: str, attributes: Mapping[str, str]) -> str:
    return f"<{tag}" + "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())


def _parse(data: bytes) -> Element:
    parser, open_ = expat.ParserCreate(), [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_[-1].children.append(element := Element(tag, attributes, parser.CurrentByteIndex))
        open_.append(element)

    def end(_: str) -> None:
        open_.pop().closing = parser.CurrentByteIndex

    def text(piece: str) -> None:
        open_[-1].text += piece

    def refuse(*_: object) -> None:
        raise ValueError("its XML declares a document type")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.StartDoctypeDeclHandler = refuse
    parser.Parse(data, True)
    return open_[0].children[0]
