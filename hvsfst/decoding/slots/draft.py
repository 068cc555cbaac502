"""A parse whose slots are being changed, and what can be wrong with one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hvsfst.decoding.interpret import set_times
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.tree import Concept, Meaning, format_meaning

Span = tuple[int, int]
Path = tuple[str, ...]
ValueOf = Callable[[str, Span], tuple[str, bool]]
"""The value that some words say in a slot, and whether the model knows it."""


class Fault(NamedTuple):
    span: Span
    """The words that the parse gets wrong."""
    name: str | None = None
    """The slot that they are, or should be, a value of."""
    is_misplaced: bool = False
    """A typed slot lies on words with no hint of its kind."""


def overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def contains(outer: Span, inner: Span) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def union(one: Span, other: Span) -> Span:
    return min(one[0], other[0]), max(one[1], other[1])


class Draft:
    """Each change keeps the parse's meaning, stacks and times in step with its slots."""

    def __init__(self, parse: Interpretation, value_of: ValueOf) -> None:
        self.parse = parse
        self.requests = [(request.start, request.end) for request in parse.requests]
        self._value_of = value_of

    def holder(self, span: Span) -> Slot | None:
        """The first slot that has one of some words."""
        start, end = span
        for slot in self.parse.slots:
            if slot.span[0] < end and start < slot.span[1]:
                return slot
        return None

    def other_requests(self, slot: Slot, span: Span) -> list[Span]:
        """The requests that have some of the words in `span`, but none of a slot's."""
        start, end = span
        return [
            one for one in self.requests if one[0] < end and start < one[1] and not overlap(one, slot.span)
        ]

    def change(self, slot: Slot, span: Span, path: Path | None = None) -> None:
        """Give a slot other words, or another name under the same parent."""
        is_same = (span, path or slot.path) == (slot.span, slot.path)
        if not is_same or (not slot.in_lexicon and self._value_of(slot.path[-1], span)[1]):
            old = slot.path, slot.value
            self._restack(slot.span, slot.path[:-1])
            self._fill(slot, span, path or slot.path)
            self._rewrite(*old, Concept(slot.path[-1], slot.value))

    def remove(self, slot: Slot) -> None:
        self.parse.slots = [other for other in self.parse.slots if other is not slot]
        self._restack(slot.span, slot.path[:-1])
        self._rewrite(slot.path, slot.value, None)

    def add(self, path: Path, span: Span) -> Slot:
        self._fill(slot := Slot(path, None, "", 0.0), span, path)
        self.parse.slots = sorted([*self.parse.slots, slot], key=lambda one: one.span)
        self.parse.meaning = format_meaning(_with_leaf(self.parse.concepts, path, slot.value))
        return slot

    def _fill(self, slot: Slot, span: Span, path: Path) -> None:
        slot.path = path
        slot.span = span
        slot.text = " ".join(self.parse.text.split()[slice(*span)])
        slot.value, slot.in_lexicon = self._value_of(path[-1], span)
        slot.number = None
        self._restack(span, path)
        if self.parse.times:
            set_times([slot], self.parse.times)

    def _restack(self, span: Span, path: Path) -> None:
        if stacks := self.parse.stacks:
            self.parse.stacks = (*stacks[: span[0]], *[path] * (span[1] - span[0]), *stacks[span[1] :])

    def _rewrite(self, path: Path, value: str | None, leaf: Concept | None) -> None:
        changed = _replaced(self.parse.concepts, path, value, leaf)
        self.parse.meaning = self.parse.meaning if changed is None else format_meaning(changed)


def _replaced(
    siblings: Meaning, path: Path, value: str | None, leaf: Concept | None, top: bool = True
) -> Meaning | None:
    """The trees with one leaf replaced or removed, or None if they lack it. An emptied parent goes too."""
    for at, concept in enumerate(siblings):
        if concept.name == path[0] and len(path) == 1 and concept.value == value and not concept.children:
            return (*siblings[:at], *([leaf] if leaf else []), *siblings[at + 1 :])
        if concept.name == path[0] and len(path) > 1:
            children = _replaced(concept.children, path[1:], value, leaf, False)
            if children is not None:
                parent = [replace(concept, children=children)] if children or top else []
                return (*siblings[:at], *parent, *siblings[at + 1 :])
    return None


def _with_leaf(siblings: Meaning, path: Path, value: str | None) -> Meaning:
    if len(path) == 1:
        return (*siblings, Concept(path[0], value))
    at = next((at for at, c in enumerate(siblings) if c.name == path[0] and c.value is None), len(siblings))
    children = _with_leaf(siblings[at].children if at < len(siblings) else (), path[1:], value)
    return (*siblings[:at], Concept(path[0], None, children), *siblings[at + 1 :])
