"""One meaning of an utterance, with its probability and its slots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, count, pairwise
from operator import ne
from typing import Any, NamedTuple

from hvsfst.base.hooks import provider
from hvsfst.meanings.placing import Placed, placed
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Meaning


@dataclass(slots=True)
class Slot:
    """A leaf of a meaning: one that has a value, or stands below the top level."""

    path: tuple[str, ...]
    """Names from the top-level concept down to the leaf."""
    value: str | None
    text: str
    """The words that said it."""
    probability: float
    """The sum over all meanings that hold this leaf."""
    start: float | None = None
    end: float | None = None
    """Seconds, when the input has times."""
    number: int | float | None = None
    """The value as a number, when it is one."""
    span: tuple[int, int] = field(default=(0, 0), repr=False, compare=False)
    """Where its words are, as a slice of the interpretation's `text.split()`."""
    in_lexicon: bool | None = field(default=None, repr=False, compare=False)
    """Whether the value is known, or of the slot's type. None for a leaf whose value is not its words."""
    resolved: Any = None
    """A typed slot's value as data: a number, seconds, "19:45", "2027-03-05", or an amount and a currency."""
    listed: bool | None = None
    """Whether the slot's value list has the value. None when it has no list."""
    move_score: float | None = field(default=None, repr=False, compare=False)
    """The memory-based method's confidence in the slot, which it gives as the probability."""

    def to_json(self) -> dict[str, Any]:
        row: dict[str, Any] = {"path": list(self.path), "value": self.value, "text": self.text}
        if self.number is not None:
            row["number"] = self.number
        if self.resolved is not None:
            row["resolved"] = self.resolved
        if self.listed is not None:
            row["listed"] = self.listed
        if self.start is not None and self.end is not None:
            row["start"], row["end"] = round(self.start, 3), round(self.end, 3)
        row["probability"] = self.probability
        return row


class Request(NamedTuple):
    """A top-level concept's name, and its words, as a slice of the interpretation's `text.split()`."""

    name: str
    start: int
    end: int


@dataclass(slots=True)
class Interpretation:
    """A meaning in its canonical written form, and the words of its best path."""

    meaning: str
    probability: float
    text: str
    slots: list[Slot]
    stacks: tuple[tuple[str, ...], ...] = field(default=(), repr=False, compare=False)
    """The concepts that are open over each word of `text`, outermost first."""
    times: Sequence[Sequence[float]] = field(default=(), repr=False, compare=False)
    """The start and end of each word of `text`, NaN where unknown; or empty."""
    starts: Sequence[int] = field(default=(), repr=False, compare=False)
    """The words at which later requests open. `stacks` alone cannot part two requests of one intent."""

    @property
    def concepts(self) -> Meaning:
        """The meaning as trees."""
        return parse_meaning(self.meaning, papers=False)

    @property
    def requests(self) -> list[Request]:
        """In the order said. Words under no concept belong to none."""
        tops = [stack[:1] for stack in self.stacks]
        changes = compress(count(1), map(ne, tops, tops[1:]))
        cuts = sorted({0, *changes, *self.starts}.intersection(range(len(tops))))
        return [Request(tops[at][0], at, end) for at, end in pairwise([*cuts, len(tops)]) if tops[at]]

    @property
    def tree(self) -> list[dict[str, Any]]:
        """The meaning as nested JSON, in the order said.

        A parent is `{"name", "children"}`. A leaf is `{"name"}` and, if it has a value, its slot's fields.
        """
        return [_node(one) for one in in_order(self)]

    def to_json(self) -> dict[str, Any]:
        return {
            "meaning": self.meaning,
            "probability": self.probability,
            "text": self.text,
            "slots": [slot.to_json() for slot in self.slots],
            "tree": self.tree,
        }

    def _repr_svg_(self) -> str:
        drawn: str = provider("draw parse")(self)
        return drawn


def in_order(one: Interpretation) -> list[Placed]:
    """The concepts of the meaning, with their slots."""
    concepts = one.concepts
    return placed(concepts, one.slots, one.requests if len(concepts) > 1 else ())


def _node(one: Placed) -> dict[str, Any]:
    name, value = one.concept.name, one.concept.value
    if one.children:
        return {"name": name, "children": [_node(child) for child in one.children]}
    if value is None:
        return {"name": name}
    return {"name": name, **(one.slot.to_json() if one.slot else {}), "value": value}
