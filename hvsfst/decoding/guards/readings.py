"""Parsing some of a sentence's words, and putting the parses of its parts together again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hvsfst.decoding.usage import Tokens, keys_of, top_level_forms
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.ranking import empty_meaning
from hvsfst.meanings.tree import Concept, format_meaning

Places = tuple[int, ...]
"""Some of a sentence's words, by their positions, in the order in which they are to be read."""


class Clause(NamedTuple):
    places: Places
    parse: Interpretation
    """Of those words alone."""


class Reading(NamedTuple):
    """One way to take a sentence. With no clauses, it means nothing."""

    probability: float
    clauses: tuple[Clause, ...] = ()
    is_elliptical: bool = False
    """Its clauses share their words, so that two with one intent are one command with several values."""


@dataclass(slots=True)
class Assembled(Interpretation):
    """An interpretation that was put together from parses of its clauses, each of which rejection judges."""

    clauses: tuple[Interpretation, ...] = field(default=(), repr=False, compare=False)


def clauses_of(one: Interpretation) -> Sequence[Interpretation]:
    return one.clauses if isinstance(one, Assembled) else (one,)


class Transcript:
    """One word string, and the parses of those of its parts that have been asked for."""

    def __init__(self, parses: list[Interpretation], parse: Callable[[Places], list[Interpretation]]) -> None:
        self._shown, self._parse = parses[0], parse
        self._keys = keys_of(self._shown.text)
        self.whole: Places = tuple(range(len(self._keys)))
        self.parsed = {self.whole: parses}

    def words(self, places: Places) -> Tokens:
        return self._keys if places is self.whole else tuple([self._keys[at] for at in places])

    def parses(self, places: Places) -> list[Interpretation]:
        """At least one, the likeliest first."""
        if places not in self.parsed:
            self.parsed[places] = self._parse(places)
        return self.parsed[places]

    def interpretation(self, reading: Reading) -> Interpretation:
        """With all the transcript's words. Those that no clause reads have no concept over them."""
        shown, clauses = self._shown, reading.clauses
        if not clauses:
            return replace(empty_meaning(reading.probability, shown.text), times=shown.times)
        if len(clauses) == 1 and clauses[0].places == self.whole:
            return replace(clauses[0].parse, probability=reading.probability)
        stacks: list[tuple[str, ...]] = [()] * len(self.whole)
        slots: dict[object, Slot] = {}
        for places, parse in clauses:
            for at, stack in zip(places, parse.stacks, strict=False):
                stacks[at] = stack
            for slot in (self._placed(slot, places) for slot in parse.slots):
                slots.setdefault((slot.path, slot.value, slot.span), slot)
        parses = tuple(clause.parse for clause in clauses)
        meaning = parses[0].meaning if len(parses) == 1 else _joined(parses, reading.is_elliptical)
        return Assembled(
            meaning,
            reading.probability,
            shown.text,
            [*slots.values()],
            tuple(stacks),
            shown.times,
            clauses=parses,
        )

    def _placed(self, slot: Slot, places: Places) -> Slot:
        own, times = places[slice(*slot.span)], self._shown.times
        if not own:
            return replace(slot, span=(0, 0))
        placed = replace(slot, span=(min(own), max(own) + 1))
        if times and (first := times[min(own)][0]) <= (last := times[max(own)][1]):  # false for NaN
            placed.start, placed.end = first, last
        return placed


def _joined(parses: Sequence[Interpretation], is_elliptical: bool) -> str:
    """One command said twice is there once."""
    if not is_elliptical:
        return ", ".join(sorted({form for parse in parses for form in top_level_forms(parse.meaning)}))
    concepts: list[Concept] = []
    for concept in (concept for parse in parses for concept in parse.concepts):
        if concepts and _differ_in_one_slot(concepts[-1], concept):
            concepts[-1] = replace(concept, children=tuple({*concepts[-1].children, *concept.children}))
        else:
            concepts.append(concept)
    return format_meaning(tuple({str(concept): concept for concept in concepts}.values()))


def _differ_in_one_slot(one: Concept, other: Concept) -> bool:
    own, others = set(one.children) - set(other.children), set(other.children) - set(one.children)
    return one.name == other.name and bool(own and others) and len({c.name for c in own | others}) == 1
