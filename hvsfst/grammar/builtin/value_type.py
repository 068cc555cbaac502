"""A built-in kind in one language, as a slot's type: its values, its automaton, and examples of it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, lru_cache
from random import Random
from typing import Any

from hvsfst.grammar.builtin.definitions import TOKEN, definition
from hvsfst.grammar.builtin.reader import ANY_DAY, Reader, Span, reader
from hvsfst.grammar.builtin.spoken_form import pieces_of, spoken_form
from hvsfst.grammar.builtin.transducer import Acceptor, Transducer
from hvsfst.text.language import Language
from hvsfst.text.normalise import fold, words
from hvsfst.text.numerals import numerals

NUMERIC = ("number", "ordinal", "code")
"""The types that resolve to a plain number."""


class ValueType:
    """It keeps nothing but caches, so threads can share it."""

    def __init__(self, name: str, language: Language) -> None:
        self.name = name
        self.language = language
        self._numerals = numerals(language)
        self._spoken = lru_cache(maxsize=1 << 12)(self._spoken_form)

    @cached_property
    def _reader(self) -> Reader:
        """Made when first needed, since money's takes a twentieth of a second."""
        return reader(self.name, self.language)

    def resolve(self, phrase: Sequence[str], today: date | None = None) -> Any:
        return self._reader.resolve(phrase, today)

    def spans(self, said: Sequence[str]) -> list[Span]:
        return self._reader.spans(said)

    @cached_property
    def _usual(self) -> Transducer:
        return Transducer(definition(self.name, self.language), rare=False)

    @property
    def acceptor(self) -> Acceptor:
        """The usual wordings' acceptor. A few do not resolve, such as "february thirtieth"."""
        return self._usual.acceptor

    @cached_property
    def spoken_words(self) -> list[str]:
        return sorted(filter(self.is_spoken, {word for leaving in self.acceptor.arcs for word in leaving}))

    def is_spoken(self, word: str) -> bool:
        is_abbreviation = fold(word) in self._numerals.word_class("abbreviations")
        return word.replace("'", "").isalpha() and not is_abbreviation

    def has_word(self, word: str) -> bool:
        """Whether some phrase of this type has the word."""
        return bool(self._reader.symbols(word))

    def lead_in(self, phrase: Sequence[str]) -> int:
        """How many words of a time come before its hour and name a part of the day: "tonight at"."""
        spans = reader("lead_in", self.language).spans(phrase) if self.name == "time" else ()
        return next((end for start, end in spans if not start and self.resolve(phrase[end:])), 0)

    def split(self, word: str) -> tuple[str, ...]:
        """A word as the words of this type that it is written from, if it is: "90s", "oct2", "mid-day"."""
        pieces = pieces_of(word)
        return pieces if not self.has_word(word) and pieces and all(map(self.has_word, pieces)) else (word,)

    def core(self, phrase: Sequence[str]) -> Span | None:
        """Where the value is, in a phrase that may have a unit or common words around it: "to 50 percent"."""
        start, end = max(self.spans(phrase), key=lambda span: span[1] - span[0], default=(0, 0))
        common = self._numerals.word_class("common") | self._numerals.word_class("hedges")
        after = " ".join(map(fold, phrase[end:]))
        is_unit = self.name in (*NUMERIC, "quantity") and after in self._numerals.units
        around = (*phrase[:start], *(() if is_unit else phrase[end:]))
        return (start, end) if end and all(fold(word) in common for word in around) else None

    def resolve_within(self, phrase: Sequence[str], today: date | None = None) -> Any:
        """As `resolve`, but of the phrase's core. A number's type takes an ordinal too, and the reverse."""
        found = self.resolve(phrase, today)
        if found is None and (core := self.core(phrase)):
            found = self.resolve(phrase[slice(*core)], today)
        if found is None and self.name in NUMERIC:
            return value_type("quantity", self.language).resolve_within(phrase)
        return found

    def resolve_written(self, value: str, today: date | None = None) -> Any:
        return self.resolve_within(self._spoken(value), today)

    def _spoken_form(self, value: str) -> list[str]:
        return [
            piece for word in spoken_form(self.language).words(words(value)) for piece in self.split(word)
        ]

    def draw(self, random: Random) -> list[str]:
        """A random phrase that resolves, as people say it or as recognisers write it."""
        while True:
            said = self._usual.draw(random) or []
            is_usual = self._numerals.word_class("rare").isdisjoint(said)
            if is_usual and all(w.startswith(TOKEN) or w.isdigit() or self.is_spoken(w) for w in said):
                said = [self._draw_token(w, random) if w.startswith(TOKEN) else w for w in said]
                if self.resolve(said, ANY_DAY) is not None:
                    return said

    def _draw_token(self, symbol: str, random: Random) -> str:
        small = random.randint(1, 28)
        hour = random.randint(1, 12)
        minute = random.randrange(0, 60, 5)
        suffixes = self._numerals.data.get("ordinal_suffixes", "").split() or [""]
        return {
            "triple": str(random.randint(100, 999)),
            "integer": str(random.choice([hour, small, minute, random.randint(1900, 2040), small * 1000])),
            "decimal": random.choice([f"{small}.5", f"{small}.{minute + 10}", f"-{small}"]),
            "fraction": random.choice(["1/2", "1/4", "3/4"]),
            "clock": f"{hour}:{minute:02}",
            "iso_date": f"2030-{hour:02}-{small:02}",
            "slash_date": f"{hour}/{small}/2030",
            "code": f"{random.randint(100, 999)}-{random.randint(1000, 9999)}",
            "ordinal": f"{random.randint(4, 20)}{suffixes[-1]}",
        }[symbol.removeprefix(TOKEN)]


@cache
def value_type(name: str, language: Language) -> ValueType:
    """The caller checks first, by `has_type`, that the language has the kind."""
    return ValueType(name, language)
