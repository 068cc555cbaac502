"""A built-in kind in one language: finding its phrases, resolving them, and drawing examples."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, lru_cache
from itertools import compress, count
from random import Random
from typing import Any

from hvsfst.grammar.builtin import resolving
from hvsfst.grammar.builtin.definitions import TOKEN, definitions
from hvsfst.grammar.builtin.transducer import Acceptor, Symbols, Transducer
from hvsfst.text.language import Language
from hvsfst.text.normalise import fold, words
from hvsfst.text.numerals import numerals

Span = tuple[int, int]

NUMERIC = ("number", "ordinal", "code")
"""The types that resolve to a plain number."""
_LONGEST = 48
"""Words in one value. It bounds the work on a sentence that is nothing but digits."""
_ANY_DAY = date(2000, 1, 1)


class ValueType:
    """It keeps nothing but caches, so threads can share it."""

    def __init__(self, name: str, language: Language) -> None:
        self.name, self.language, self._numerals = name, language, numerals(language)
        self._transducer = Transducer(definitions(language)[name].body)
        self._first = self._transducer.moves(self._transducer.start).keys()
        self._symbols = lru_cache(maxsize=1 << 15)(self._symbols_of)
        self._can_start = lru_cache(maxsize=1 << 15)(lambda w: not self._first.isdisjoint(self._symbols(w)))
        self._spoken = lru_cache(maxsize=1 << 12)(self._spoken_words)
        self._resolved = lru_cache(maxsize=1 << 12)(self._resolve)

    @property
    def acceptor(self) -> Acceptor:
        """It also accepts a few phrases that do not resolve, such as "february thirtieth"."""
        return self._transducer.acceptor

    @cached_property
    def spoken_words(self) -> list[str]:
        return sorted(filter(self.is_spoken, self._transducer.spelling.values()))

    def is_spoken(self, word: str) -> bool:
        return word.replace("'", "").isalpha() and fold(word) not in self._numerals.word_class(
            "abbreviations"
        )

    def _symbols_of(self, word: str) -> Symbols:
        token = self._numerals.token(word)
        both = (fold(word), TOKEN + token[0]) if token else (fold(word),)
        return tuple(symbol for symbol in both if symbol in self._transducer.spelling)

    def resolve(self, phrase: Sequence[str], today: date | None = None) -> Any:
        """The value of normalised words that are one value of this type and nothing else; or else None."""
        found = self._resolved(tuple(phrase), (today or date.today()) if self.name == "date" else _ANY_DAY)
        return found.copy() if type(found) is dict else found

    def _resolve(self, phrase: tuple[str, ...], today: date) -> Any:
        symbols = [*map(self._symbols, phrase)]
        if len(phrase) not in self._transducer.ends(symbols, 0, _LONGEST):
            return None
        digits = [(self._numerals.token(word) or ("", ""))[1] for word in phrase]
        items = resolving.nested(self._transducer.outputs(symbols, digits) or ())
        try:
            return (
                resolving.day(items, today) if self.name == "date" else resolving.TIMELESS[self.name](items)
            )
        except (ValueError, ArithmeticError):
            return None

    def core(self, phrase: Sequence[str]) -> Span | None:
        """Where the value is, in a phrase that may have a unit or common words around it: "to 50 percent"."""
        start, end = max(self.spans(phrase), key=lambda span: span[1] - span[0], default=(0, 0))
        common, after = self._numerals.word_class("common"), " ".join(map(fold, phrase[end:]))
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

    def _spoken_words(self, value: str) -> list[str]:
        from hvsfst.grammar.builtin.spoken_form import spoken_form  # which splits by this class's numbers

        return spoken_form(self.language).words(words(value))

    def spans(self, said: Sequence[str]) -> list[Span]:
        """The longest accepted phrase from each word that starts one."""
        starts = list(compress(count(), map(self._can_start, said)))
        symbols = [*map(self._symbols, said)] if starts else []
        return [(at, ends[-1]) for at in starts if (ends := self._transducer.ends(symbols, at, _LONGEST))]

    def draw(self, random: Random) -> list[str]:
        """A random phrase that resolves, as people say it or as recognisers write it."""
        while True:
            said = self._transducer.draw(random) or []
            if all(word.startswith(TOKEN) or word.isdigit() or self.is_spoken(word) for word in said):
                said = [self._draw_token(w, random) if w.startswith(TOKEN) else w for w in said]
                if self.resolve(said, _ANY_DAY) is not None:
                    return said

    def _draw_token(self, symbol: str, random: Random) -> str:
        small, hour, minute = random.randint(1, 28), random.randint(1, 12), random.randrange(0, 60, 5)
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


def has_type(name: str, language: Language) -> bool:
    return name in definitions(language)


@cache
def value_type(name: str, language: Language) -> ValueType:
    """The language must have it."""
    return ValueType(name, language)
