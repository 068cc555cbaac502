"""Compiled templates: an acceptor for each block of sentences, and the lists that the acceptors refer to.

The acceptors read letters, because templates join parts of words: `light[s]`, `{area}ban`, `{name}[ ]timer`.
Each word is followed by one space. A list is one symbol, so its values can change with no compiling.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.meanings.tree import concept_name
from hvsfst.text import normalise

HOME_LISTS = ("name", "area", "floor")
"""The lists that Home Assistant fills from the home, and that no template file need define."""

SPACE = ord(" ")
END = -1
FIRST_REFERENCE = 0x110000
"""A symbol is a letter's code point, or FIRST_REFERENCE plus an index into `references`, or END."""
TEMPLATE_ARC = np.dtype([("source", "i4"), ("target", "i4"), ("symbol", "i4")])

ANYWHERE, NOWHERE, AT_END, AT_START = range(4)
"""Where skip words are removed before a template is tried. A wildcard at its edge keeps those beside it."""

Context = Mapping[str, Any]


class Value(NamedTuple):
    phrase: str
    """Normalised words."""
    out: Any
    """None gives the words as they were said."""
    context: Context
    text: str = ""
    """As the list writes it, if that is more than `phrase` with capitals."""

    @classmethod
    def of(cls, text: str, out: Any, context: Context) -> Value:
        phrase = phrase_of(text)
        return cls(phrase, out, context, "" if phrase == text.lower() else " ".join(text.split()))


class Range(NamedTuple):
    start: int
    stop: int
    step: int
    fractions: list[float]
    multiplier: float

    def numbers(self) -> Iterator[float]:
        for whole in range(self.start, self.stop + 1, self.step):
            yield from (whole + fraction for fraction in (0, *self.fractions))

    def out(self, number: float) -> int | float | None:
        """A number's value, or None if it is not in the range."""
        whole = number // 1
        if not self.start <= whole <= self.stop or (whole - self.start) % self.step:
            return None
        if round(number - whole, 6) not in (0, *self.fractions):
            return None
        value = round(float(number * self.multiplier), 9)
        return int(value) if value.is_integer() else value


class ValueList(NamedTuple):
    values: list[Value]
    """For a range, its numbers in words."""
    digits: Range | None = None
    is_wildcard: bool = False


class Reference(NamedTuple):
    """`{list:slot}`. A slot that starts with @ is a capture, which is no part of the meaning."""

    list_name: str
    slot: str

    @property
    def leaf(self) -> str:
        """Its name in the learnt model, which must tell a timer's open `name` from a device's listed one."""
        return concept_name(self.slot if self.slot == self.list_name else f"{self.list_name}:{self.slot}")


class Block(NamedTuple):
    """Templates that share an intent, fixed slots and conditions."""

    intent: str
    slots: dict[str, Any]
    requires: dict[str, Any]
    excludes: dict[str, Any]
    keywords: list[str]
    """If there are any, the sentence must hold one."""
    response: str
    """Home Assistant's answer as Jinja source, or nothing."""
    is_custom: bool
    """From a user's file. As in Home Assistant, these come before the built-in ones."""
    skipping: int = ANYWHERE
    start: int = 0
    """Its acceptor's first state."""
    carrier_words: Sequence[str] = ()
    """The words that its samples had outside their slots."""
    is_taught: bool = False
    """The user's labelled examples have its intent, and so other ways to say it."""

    @property
    def concept(self) -> str:
        """Its top-level concept in the learnt model: the intent and the fixed values, which no word says."""
        return concept_name(".".join([self.intent, *(written(self.slots[s]) for s in sorted(self.slots))]))

    def admits(self, context: Context) -> bool:
        """Whether no key that the context has goes against the conditions."""
        for key, found in context.items():
            wanted = _unwrapped(self.requires.get(key))
            if wanted is not None and not _is_among(found, wanted):
                return False
            if key in self.excludes and _is_among(found, _unwrapped(self.excludes[key])):
                return False
        return True

    def slot_from(self, key: str) -> str | None:
        """The slot that a required key of the context is copied to."""
        condition = self.requires[key]
        slot = condition.get("slot") if isinstance(condition, dict) else None
        return slot if isinstance(slot, str) else key if slot else None


def _unwrapped(condition: Any) -> Any:
    return condition.get("value") if isinstance(condition, dict) else condition


def _is_among(found: Any, wanted: Any) -> bool:
    found = _unwrapped(found)
    return found in wanted if isinstance(wanted, list) else bool(found == wanted)


@dataclass(frozen=True, eq=False)
class TemplateSet:
    language: str
    ignore_whitespace: bool
    """The acceptors and the phrases are then read with no spaces, as Chinese is written."""
    skip_words: list[str]
    lists: dict[str, ValueList]
    references: list[Reference]
    blocks: list[Block]
    arcs: Array
    """TEMPLATE_ARC records, sorted by source. Every arc leads to a later state, but for those of END."""
    not_understood: str = ""
    """Home Assistant's answer to a sentence with no meaning."""

    @cached_property
    def states(self) -> int:
        return int(self.arcs["source"].max(initial=-1)) + 1

    @cached_property
    def _first_arcs(self) -> list[int]:
        first: list[int] = np.searchsorted(self.arcs["source"], np.arange(self.states + 1)).tolist()
        return first

    @cached_property
    def _pairs(self) -> tuple[list[int], list[int]]:
        return self.arcs["symbol"].tolist(), self.arcs["target"].tolist()

    def has_letters(self, text: str) -> bool:
        """Whether some path reads the text's letters in a row."""
        reached = np.ones(self.states, bool)
        for letter in text:
            arcs = self.arcs[self.arcs["symbol"] == ord(letter)]
            targets = arcs["target"][reached[arcs["source"]]]
            reached = np.zeros_like(reached)
            reached[targets] = True
        return bool(reached.any())

    def leaving(self, state: int) -> list[tuple[int, int]]:
        """The symbol and target of each arc."""
        first, end = self._first_arcs[state : state + 2]
        return list(zip(self._pairs[0][first:end], self._pairs[1][first:end], strict=True))


def phrase_of(text: str) -> str:
    return " ".join(normalise.words(text))


def written(out: Any) -> str:
    """A slot's value as a meaning holds it."""
    if isinstance(out, float) and out.is_integer():
        out = int(out)
    return out if isinstance(out, str) else json.dumps(out, ensure_ascii=False)
