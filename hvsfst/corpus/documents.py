"""YAML in which every scalar is a string that knows its line, and checks on a document's shape."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.source import Source

MAX_ALIASED = 10 << 20
"""Characters that aliases may add to a file."""


class Scalar(str):
    line: int
    """Where its text starts."""
    unfolded: str | None = None
    """A `>` block's lines as they stand in the file, before YAML joins them."""


def line_of(node: object) -> int | None:
    """The line of a scalar, or of the first one in a list or mapping."""
    while isinstance(node, list | dict) and node:
        node = next(iter(node))
    return node.line if isinstance(node, Scalar) else None


def expect(node: Any, kind: type, what: str) -> Any:
    """A node of the given kind. One that was left out or left empty is an empty one."""
    if node is None or node == "":
        return kind()
    if not isinstance(node, kind):
        remedy = "put it in quotes" if kind is str else "correct it"
        raise InputError(f"found {excerpt(node)} but expected {what}; {remedy}", line=line_of(node))
    return node


def load_yaml(source: Source) -> list[Any]:
    """A file's documents. Tags are not acted on, so `no` and `007` stay as they are written."""
    import yaml

    try:
        events = yaml.parse(source.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        return _Loader(source, events).items(0)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = f"not valid YAML ({error.problem}); check the indentation, and quote text that holds : or ["
        raise InputError(problem, source.path, mark.line + 1 if mark else None) from None
    except (yaml.YAMLError, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"not valid YAML ({reason}); remove that character", source.path) from None


class _Loader:
    def __init__(self, source: Source, events: Iterator[Any]) -> None:
        self.source = source
        self.events = events
        self.lines = source.text.split("\n")
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def error(self, problem: str, event: Any) -> InputError:
        return InputError(problem, self.source.path, event.start_mark.line + 1)

    def items(self, depth: int) -> list[Any]:
        """The nodes up to the end of the collection that is open, or of the file."""
        found = []
        for event in self.events:
            kind = type(event).__name__.removesuffix("Event")
            if kind in ("SequenceEnd", "MappingEnd"):
                break
            if not kind.startswith(("Stream", "Document")):
                found.append(self.node(kind, event, depth))
        return found

    def node(self, kind: str, event: Any, depth: int) -> Any:
        if depth > limits.MAX_NESTING:
            raise self.error(f"YAML nested deeper than the limit of {limits.MAX_NESTING}; flatten it", event)
        before = self.size
        node: Any
        if kind == "Alias":
            if event.anchor not in self.anchors:
                raise self.error(f"*{event.anchor} comes before its anchor is whole; write it out", event)
            node, size = self.anchors[event.anchor]
            self.size += size
            if self.size > 10 * len(self.source.text) + MAX_ALIASED:
                raise self.error(f"aliases add over {MAX_ALIASED >> 20} MB to the file; write it out", event)
            return node
        self.size += 10
        if kind == "Scalar":
            node = Scalar(event.value)
            node.line = event.start_mark.line + 1 + (event.style in ("|", ">"))
            if event.style == ">":
                node.unfolded = "\n".join(
                    self.lines[node.line - 1 : event.end_mark.line + bool(event.end_mark.column)]
                )
            self.size += len(node)
        else:
            node = self.items(depth + 1)
            node = self.mapping(node, event) if kind == "MappingStart" else node
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - before
        return node

    def mapping(self, items: list[Any], event: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(name, Scalar):
                raise self.error(f"found {excerpt(name)} as a key; put the text in quotes", event)
            if name in found:
                raise InputError(
                    f"the key {excerpt(name)} comes twice; join the two", self.source.path, name.line
                )
            found[name] = value
        return found.pop("<<") | found if isinstance(found.get("<<"), dict) else found
