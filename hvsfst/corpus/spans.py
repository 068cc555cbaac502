"""From a sentence with marked stretches to its text and its meaning, with spans."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.meanings.tree import Concept, Meaning, concept_name
from hvsfst.text.normalise import words


class Sentence:
    """Text put together piece by piece. A leaf that starts or ends inside a word splits that word."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._words = 0
        self._plain: list[str] = []

    def add(self, text: str) -> None:
        self._plain.append(text)

    def leaf(self, name: str, said: str, value: str | None = None) -> Concept:
        """Add the words of a leaf. Its value is those words unless another is given."""
        if not said.strip():
            raise InputError(f"found no text in the slot {excerpt(name)}; give it some, or remove it")
        self._flush()
        start = self._words
        self._append(said)
        span = (start, self._words) if start < self._words else None
        return Concept(concept_name(name), value or " ".join(said.split()), span=span)

    def text(self) -> str:
        self._flush()
        text = " ".join("".join(self._pieces).split())
        if len(words(text)) != self._words:  # marks that only mean something across pieces, as in -5
            text = " ".join(" ".join(self._pieces).split())
        return text

    def _flush(self) -> None:
        self._append("".join(self._plain))
        self._plain.clear()

    def _append(self, text: str) -> None:
        if not text:
            return
        if self._pieces and not text[0].isspace() and not self._pieces[-1][-1].isspace():
            left = self._pieces[-1].split()[-1]
            right = text.split()[0]
            if words(left + right) != words(left) + words(right):
                self._pieces.append(" ")
        self._pieces.append(text)
        self._words += len(words(text))


def nest(parents: Iterable[str], leaf: Concept) -> Concept:
    """A leaf under its parents, the outermost first."""
    names = [concept_name(name) for name in parents]
    if len(names) >= limits.MAX_NESTING - 1:
        raise InputError(f"a slot is nested deeper than the limit of {limits.MAX_NESTING}; flatten it")
    for name in reversed(names):
        leaf = Concept(name, children=(leaf,))
    return leaf


def dotted(sentence: Sentence, label: str, said: str, value: str | None = None) -> Concept:
    """Add a slot whose dots nest: `toloc.city` is `toloc(city=...)`."""
    *parents, name = [part for part in label.split(".") if part.strip()] or [label]
    return nest(parents, sentence.leaf(name, said, value))


def merge_parents(meaning: Meaning) -> Meaning:
    """`a(x), a(y)` as `a(x, y)`, at every level."""
    merged: list[Concept] = []
    places: dict[str, int] = {}
    for concept in meaning:
        place = places.setdefault(concept.name, len(merged)) if concept.children else len(merged)
        if place == len(merged):
            merged.append(concept)
        else:
            merged[place] = replace(concept, children=merged[place].children + concept.children)
    return tuple(replace(c, children=merge_parents(c.children)) if c.children else c for c in merged)


def under(intent: str | None, slots: Iterable[Concept]) -> Meaning:
    """Slots under their intent, or at the top when there is none."""
    children = merge_parents(tuple(slots))
    return (Concept(concept_name(intent), children=children),) if intent else children
