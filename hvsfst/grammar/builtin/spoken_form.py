"""Written numbers as the words of speech: "$20" is `20 dollars`, and "5-minute" is `5 minute`.

Training and decoding both split words so, which lets a number be one value and its unit another word.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache

from hvsfst.grammar.builtin.definitions import has_type
from hvsfst.grammar.builtin.reader import reader
from hvsfst.text.language import Language
from hvsfst.text.normalise import fold
from hvsfst.text.numerals import numerals

_CURRENCY_SIGNS = "$€£¥₹"
_PIECES = re.compile(r"(?:(?<!\w)[-+])?\.?\d+(?:[.,:/⁄']\d+)*|[^\d-]+|-")
_LONGEST_COMPOUND = 120
_SCALE = 100


def pieces_of(word: str) -> tuple[str, ...]:
    """A word's runs of digits and of other characters, with no hyphen between them."""
    return tuple(piece for piece in _PIECES.findall(word) if piece != "-")


class SpokenForm:
    def __init__(self, language: Language) -> None:
        self.language = language
        self._numerals = numerals(language)
        self._has_numbers = has_type("quantity", language)
        self._prefixes = self._numerals.signs.keys() & set(_CURRENCY_SIGNS)
        self.split = lru_cache(maxsize=1 << 15)(self._split)

    def _split(self, word: str) -> tuple[str, ...]:
        """The words that one word is said as. It is cached as `split`."""
        if not self._has_numbers or self._numerals.token(word):
            return (word,)
        if word.isalpha():
            return self._compound(word) if self._numerals.data.get("compounds") else (word,)
        if word in self._numerals.signs:
            return tuple(self._numerals.signs[word].split())
        if word[0] in self._prefixes:
            amount = self.split(word[1:])
            return (*amount, *self.split(word[0])) if self._is_number(amount[0]) else (word,)
        if any(map(str.isdigit, word)):
            pieces = list(pieces_of(word))
        else:
            pieces = [part for piece in word.split("-") if piece for part in self._part(piece)]
        return self._measure(pieces) or (word,)

    def _part(self, piece: str) -> tuple[str, ...]:
        return self.split(piece) if piece.isalpha() else (piece,)

    def _is_number(self, word: str) -> bool:
        return reader("quantity", self.language).resolve([word]) is not None

    def _measure(self, pieces: list[str]) -> tuple[str, ...] | None:
        """The pieces of a word, if they are numbers and what goes with numbers."""
        if len(pieces) < 2:
            return None
        if reader("quantity", self.language).resolve(pieces) is not None:
            return tuple(pieces)
        numbers = [bool(self._numerals.token(piece)) or self._is_number(piece) for piece in pieces]
        attached = self._numerals.word_class("attached")
        units = [fold(piece) in self._numerals.units or fold(piece) in attached for piece in pieces]
        if numbers[0] and any(units) and all(numbers[: units.index(True)]):
            return tuple(word for piece in pieces for word in self._numerals.signs.get(piece, piece).split())
        return None

    @cached_property
    def _morphemes(self) -> dict[str, str]:
        """The number words, by their folded form and by how they are typed with no umlauts."""
        spelt = [word for word in reader("quantity", self.language).alphabet.values() if word[1:].isalpha()]
        typed = {fold(word.translate(self._numerals.typed_letters)): word for word in spelt}
        return typed | {fold(word): word for word in spelt}

    def _compound(self, word: str) -> tuple[str, ...]:
        """A compound's words: "zweihundertfünf" is `zwei hundert fünf`. Longer pieces are tried first."""
        folded = fold(word)
        quantity = reader("quantity", self.language)
        waiting: list[tuple[int, tuple[str, ...]]] = [(0, ())] if len(word) < _LONGEST_COMPOUND else []
        for _ in range(_LONGEST_COMPOUND * 10):
            if not waiting or fold(self._morphemes.get(folded, "")) == folded:
                break
            at, pieces = waiting.pop()
            if at == len(folded) and quantity.resolve(pieces) is not None:
                return pieces
            ends = (end for end in range(at + 1, len(folded) + 1) if folded[at:end] in self._morphemes)
            waiting += [(end, (*pieces, self._morphemes[folded[at:end]])) for end in ends]
        return (word,)

    def sentence(
        self, words: Sequence[str], split: Callable[[str], tuple[str, ...]] | None = None
    ) -> tuple[list[str], list[int]]:
        """The spoken words, and for each the index of the written word that it came from."""
        split = split or self.split
        said: list[tuple[str, int]] = []
        currency: list[tuple[str, int]] = []  # held back until its number has been said
        for at, word in enumerate(words):
            pieces = [(piece, at) for piece in split(word)]
            if currency and not self._goes_on(word, said[-1][1] < currency[0][1] if said else True):
                said += currency
                currency = []
            follows_number = bool(said) and word in self._prefixes and self._is_number(said[-1][0])
            if word[0] in self._prefixes and pieces[0][0] != word and not follows_number:
                said += currency + pieces[:-1]
                currency = pieces[-1:]
            else:
                said += pieces
        said += currency
        return [word for word, _ in said], [at for _, at in said]

    def _goes_on(self, word: str, is_first: bool) -> bool:
        """Whether a word belongs to the amount after a currency sign, as in "$ 2 million"."""
        value = reader("quantity", self.language).resolve([word])
        return value is not None and (is_first or (word.isalpha() and value >= _SCALE))

    def words(self, words: Sequence[str]) -> list[str]:
        if all(len(pieces := self.split(word)) == 1 and pieces[0] == word for word in words):
            return list(words)
        return self.sentence(words)[0]


@cache
def spoken_form(language: Language) -> SpokenForm:
    return SpokenForm(language)
