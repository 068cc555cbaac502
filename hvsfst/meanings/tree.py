"""A meaning is a tuple of concept trees, in no particular order."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

NAME = re.compile(r'[^\s(),="]+')


@dataclass(frozen=True, slots=True)
class Concept:
    """A named node with a value, or children, or neither.

    `bye`, `city_name="denver"` and `toloc(city_name="denver")` are all concepts.
    """

    name: str
    value: str | None = None
    children: tuple[Concept, ...] = ()
    span: tuple[int, int] | None = field(default=None, compare=False)
    """The words that say a leaf, when known, as a slice of `text.normalise.words(text)`."""

    def __str__(self) -> str:
        if self.value is not None:
            return f"{self.name}={json.dumps(self.value, ensure_ascii=False)}"
        return f"{self.name}({format_meaning(self.children)})" if self.children else self.name


Meaning = tuple[Concept, ...]


def format_meaning(meaning: Meaning) -> str:
    """The canonical written form. Siblings are sorted, so equal meanings give equal strings."""
    return ", ".join(sorted(map(str, meaning)))


def leaves(meaning: Meaning, above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Concept]]:
    """Every concept with no children, with the names from the top down to it."""
    for concept in meaning:
        if concept.children:
            yield from leaves(concept.children, (*above, concept.name))
        else:
            yield (*above, concept.name), concept


def depth(meaning: Meaning) -> int:
    return max((len(path) for path, _ in leaves(meaning)), default=0)


def concept_name(text: str) -> str:
    """Another toolkit's label as a concept name, with `_` for what the written form cannot hold."""
    return "_".join(NAME.findall(text)) or "_"
