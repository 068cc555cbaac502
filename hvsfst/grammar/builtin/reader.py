"""Finding the phrases of a built-in kind among spoken words, and resolving them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cache, lru_cache
from itertools import compress, count
from typing import Any

from hvsfst.grammar.builtin import resolving
from hvsfst.grammar.builtin.definitions import TOKEN, definition
from hvsfst.grammar.builtin.transducer import Symbols, Transducer
from hvsfst.text.language import Language
from hvsfst.text.normalise import fold
from hvsfst.text.numerals import numerals

Span = tuple[int, int]

ANY_DAY = date(2000, 1, 1)
_LONGEST = 48
"""Words in one value. It bounds the work on a sentence that is nothing but digits."""


class Reader:
    """It keeps nothing but caches, so threads can share it."""

    def __init__(self, name: str, language: Language) -> None:
        self._name = name
        self._numerals = numerals(language)
        self._transducer = Transducer(definition(name, language))
        self._first = self._transducer.moves(self._transducer.start).keys()
        self.alphabet = self._transducer.spelling
        """Each folded word and token class of its rule, and how the rule spells it."""
        self.symbols = lru_cache(maxsize=1 << 15)(self._symbols)
        self._can_start = lru_cache(maxsize=1 << 15)(lambda w: not self._first.isdisjoint(self.symbols(w)))
        self._resolved = lru_cache(maxsize=1 << 12)(self._resolve)

    def _symbols(self, word: str) -> Symbols:
        """What a word matches in the alphabet, if anything. It is cached as `symbols`."""
        token = self._numerals.token(word)
        both = (fold(word), TOKEN + token[0]) if token else (fold(word),)
        return tuple(symbol for symbol in both if symbol in self.alphabet)

    def resolve(self, phrase: Sequence[str], today: date | None = None) -> Any:
        """The value of normalised words that are one value of this kind and nothing else; or else None."""
        found = self._resolved(tuple(phrase), (today or date.today()) if self._name == "date" else ANY_DAY)
        return found.copy() if type(found) is dict else found

    def _resolve(self, phrase: tuple[str, ...], today: date) -> Any:
        symbols = [*map(self.symbols, phrase)]
        if len(phrase) not in self._transducer.ends(symbols, 0, _LONGEST):
            return None
        digits = [(self._numerals.token(word) or ("", ""))[1] for word in phrase]
        try:
            return resolving.value(self._name, self._transducer.outputs(symbols, digits) or (), today)
        except (ValueError, ArithmeticError):
            return None

    def spans(self, said: Sequence[str]) -> list[Span]:
        """The longest accepted phrase from each word that starts one."""
        starts = list(compress(count(), map(self._can_start, said)))
        symbols = [*map(self.symbols, said)] if starts else []
        return [(at, ends[-1]) for at in starts if (ends := self._transducer.ends(symbols, at, _LONGEST))]


@cache
def reader(name: str, language: Language) -> Reader:
    """The caller checks first, by `has_type`, that the language has the kind."""
    return Reader(name, language)
