"""What every reader of training data gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from hvsfst.meanings.tree import Meaning

Values = dict[str, dict[str, list[str]]]
"""Value lists, as written: a leaf's name -> a value -> its synonyms."""

UNKNOWN_WORD = "@unknown@"
"""In an example's text, stands for any word outside the vocabulary. Normalisation leaves it whole."""


@dataclass(frozen=True, slots=True)
class Example:
    """A sentence and its meaning."""

    id: str
    text: str | None
    """None when the row has none, and recogniser output stands in for it."""
    meaning: Meaning
    context: tuple[str, ...] = ()
    weight: float = 1.0
    origin: str = field(default="", compare=False)
    """`file:line`, for messages."""


class Declaration(NamedTuple):
    """What a slot is said to hold, and where that is said."""

    kind: str
    source: str | None = None
    line: int | None = None
    is_hint: bool = False
    """It follows from another toolkit's entity, and is dropped if the language or examples do not fit."""


@dataclass(slots=True)
class Corpus:
    examples: list[Example] = field(default_factory=list)
    values: Values = field(default_factory=dict)
    slots: dict[str, Declaration] = field(default_factory=dict)

    def add_values(self, values: Values) -> None:
        for name, listed in values.items():
            known = self.values.setdefault(name, {})
            for value, synonyms in listed.items():
                known[value] = list(dict.fromkeys([*known.get(value, ()), *synonyms]))

    def extend(self, other: Corpus) -> None:
        self.examples += other.examples
        self.add_values(other.values)
        self.slots = other.slots | self.slots | {name: d for name, d in other.slots.items() if not d.is_hint}
