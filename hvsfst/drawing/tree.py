"""A parse as a tree over its words, and the columns that give each concept room."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import Concept, leaves


class Open(NamedTuple):
    """A concept on a word's stack. Neighbouring words are under one node as far as their stacks are equal."""

    label: str
    slot: int | None = None
    """Which of the interpretation's slots it is."""


class Column(NamedTuple):
    word: str
    """Empty under a concept that no word says."""
    stack: tuple[Open, ...]


class Node(NamedTuple):
    label: str
    is_slot: bool
    depth: int
    start: int
    end: int
    """Its columns, as a slice."""


def stacked(parse: Interpretation) -> list[Column]:
    """Each word with the model's own stack, in which a slot may also cover the words that lead into it."""
    stacks = [*parse.stacks, *[()] * len(words := parse.text.split())]
    return [Column(word, tuple(map(Open, stack))) for word, stack in zip(words, stacks, strict=False)]


def columns(parse: Interpretation) -> list[Column]:
    """The whole meaning: each slot is over just the words that say it, and unsaid leaves get a column."""
    paths = {tuple(map(Open, slot.path)) for slot in parse.slots}
    found = [Column(word, stack[:-1] if stack in paths else stack) for word, stack in stacked(parse)]
    unsaid = [(*map(Open, path),) for path, leaf in leaves(parse.concepts) if leaf.value is None]
    unsaid = [stack for stack in unsaid if stack not in paths]
    for number, slot in enumerate(parse.slots):
        said = range(len(found))[slice(*slot.span)]
        shown = Concept(slot.path[-1], None if said and slot.value == slot.text else slot.value)
        stack = (*map(Open, slot.path[:-1]), Open(str(shown), number))
        for i in said:
            found[i] = Column(found[i].word, stack)
        unsaid += [] if said else [stack]
    for stack in unsaid:
        shared, last = max(((_shared(stack, c.stack), i) for i, c in enumerate(found)), default=(0, 0))
        if shared < len(stack):
            found.insert(last + 1, Column("", stack))
    return found


def _shared(a: Sequence[Open], b: Sequence[Open]) -> int:
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


def nodes(row: Sequence[Column]) -> Iterator[Node]:
    """Level by level from the top, and from left to right."""
    for depth in range(max((len(column.stack) for column in row), default=0)):
        start = 0
        for stack, run in groupby(column.stack[: depth + 1] for column in row):
            end = start + len(list(run))
            if len(stack) > depth:
                yield Node(stack[depth].label, stack[depth].slot is not None, depth, start, end)
            start = end


def room(words: Sequence[int], needs: Mapping[Node, int], spread: bool = True) -> list[int]:
    """The columns' widths. What a node lacks is shared among its columns, or else added to the last."""
    widths = list(words)
    for node in sorted(needs, key=lambda node: -node.depth):
        lack = max(0, needs[node] - sum(widths[node.start : node.end]))
        places = range(node.start if spread else node.end - 1, node.end)
        for i, place in enumerate(places):
            widths[place] += (lack + i) // len(places)
    return widths
