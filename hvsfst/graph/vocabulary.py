"""The words that a model knows, and the shape classes that stand for all others."""

from __future__ import annotations

import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.hashing import text_key
from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.variants import variants
from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.normalise import fold, key
from hvsfst.text.numerals import numerals

SHAPES = ("<unk>", "<short>", "<code>", "<digit>", "<tens>", "<hundreds>", "<thousands>", "<number>", "<nth>")
"""The first words of every vocabulary."""

WORD = np.dtype(
    [
        ("key", "i8"),  # tells words apart, known or not
        ("id", "i4"),  # what arcs match: the word's number, or its shape's when it is unknown
        ("row", "i4"),  # its row of the weights: its own if training saw it, else its shape's
        ("shape", "i4"),
        ("prefix", "i4"),
        ("suffix", "i4"),
        ("ending", "i4"),
    ]
)
_PACK, _UNPACK = struct.Struct("=q6i").pack, struct.Struct("=q6i").unpack
_NUMERAL = re.compile(
    r"-?(\d{1,3}(,\d{3}){1,4}|\d{1,15})?(\.\d{1,15})?(?<=\d)|\d{1,6}(st|nd|rd|th)", re.ASCII
)
MAY_BE_NUMBER = re.compile(
    r"\d|\b(zero|one|tw[eo]|th(ree|ir|ou)|fo(ur|rt)|fi(f|ve|rst)|six|se(ven|cond)|eigh|nin|ten|eleven|hundr|[mb]illi)"
)


def shape(word: str, language: Language | None = None) -> int:
    """A word's class in SHAPES. A number has the same shape spelt as in digits."""
    if language is not None and (token := numerals(language).token(word)):
        word = token[1] + "th" * (token[0] == "ordinal")
    elif language is not None and language != ENGLISH:
        small = _small_number(word, language)
        return _word_shape(word) if small is None else shape(str(small))
    is_spelt = word.isascii() and word.replace("-", "").isalpha() and not word.endswith("s")
    value = number(word) if _NUMERAL.fullmatch(word) or (is_spelt and MAY_BE_NUMBER.search(word)) else None
    if value is None:
        return _word_shape(word)
    if word.endswith(("st", "nd", "rd", "th")):
        return 8
    return 2 + len(str(value)) if isinstance(value, int) and "." not in word and 0 <= value < 10000 else 7


def _word_shape(word: str) -> int:
    return 2 if any(map(str.isdigit, word)) else int(len(word) <= 3)


def _small_number(word: str, language: Language) -> int | None:
    """Outside English, only the cardinals up to 100 and the hundreds have a number's shape."""
    value = number(word, language)
    if not isinstance(value, int) or not (value <= 100 or value in range(200, 1001, 100)):
        return None
    return value if fold(word) in map(fold, numerals(language).spellings(str(value))) else None


def token_shapes(token_class: str) -> tuple[int, ...]:
    """The shapes of the words of one of `numerals.TOKEN_CLASSES`."""
    return {"integer": (3, 4, 6, 7), "triple": (5,), "decimal": (7,), "ordinal": (8,)}.get(token_class, (2,))


class Vocabulary:
    """Shapes, then the words of the training sentences, then words that only value lists hold."""

    def __init__(self, words: Sequence[str], trained: int, language: Language | None = None) -> None:
        self.words = list(words)
        self.trained = trained
        self.language = language
        """None in a model from before languages, whose words are read as they were then."""
        self.ids = {self._key(word): i for i, word in enumerate(self.words)}
        self._described: dict[str, bytes] = {}

    @classmethod
    def of(cls, words: Iterable[str], language: Language | None = None) -> Vocabulary:
        """The first spelling of each word stands for the others."""
        made = cls(SHAPES, 0, language)
        for word in words:
            made.add(word)
        made.trained = len(made)
        return made

    def __len__(self) -> int:
        return len(self.words)

    def copy(self) -> Vocabulary:
        other = Vocabulary((), self.trained, self.language)
        other.words, other.ids = self.words.copy(), self.ids.copy()
        return other

    def _key(self, word: str) -> str:
        """The comma of "20,5" is a decimal point, which `key` would drop."""
        if self.language is None or word.isalnum():
            return key(word)
        return key(numerals(self.language).plain_digits(word))

    def find(self, word: str) -> int:
        """A word's number, or -1."""
        return self.ids.get(self._key(word), -1)

    def row(self, word: str) -> int:
        return int(_UNPACK(self._described.get(word) or self._describe(word))[2])

    def tokens(self) -> dict[str, list[int]]:
        """The numbers of the words that are written in digits, by their token class."""
        found = defaultdict(list)
        table = numerals(self.language or ENGLISH)
        for number_, word in enumerate(self.words):
            if not word.isalpha() and (token := table.token(word)):
                found[token[0]].append(number_)
        return found

    def add(self, word: str) -> int:
        found = self.ids.setdefault(self._key(word), len(self.words))
        if found == len(self.words):
            self.words.append(word)
            self._described.clear()
        return found

    def describe(self, words: Iterable[str]) -> Array:
        """Normalised words as WORD records."""
        known = self._described.get
        return np.frombuffer(bytearray().join([known(w) or self._describe(w) for w in words]), WORD)

    def _describe(self, word: str) -> bytes:
        plain = self._key(word)
        form = SHAPES.index(word) if word in SHAPES else shape(word, self.language)
        own = row = self.ids.get(plain, -1)
        if not 0 <= row < self.trained:
            spellings = [*map(self.find, self._other_forms(word, form))]
            row = next((other for other in spellings if 0 <= other < self.trained), form)
        if self.language and own >= self.trained and form > 2:
            plain = self.words[row]  # a listed number's letters say nothing: "ten" is as "10"
        affixes = [zlib.crc32(a.encode("utf-8", "replace")) >> 1 for a in (plain[:4], plain[-3:], plain[-2:])]
        record = _PACK(own if own >= 0 else text_key(plain), own if own >= 0 else row, row, form, *affixes)
        if len(self._described) > 50_000:
            self._described.clear()
        self._described[word] = record
        return record

    def _other_forms(self, word: str, form: int) -> list[str]:
        """The words whose weights an untrained one may take: "7" for "seven", "a" for "an"."""
        found = [way[0] for way in variants([word], self.language) if len(way) == 1] if form > 2 else []
        table = numerals(self.language) if self.language else None
        if table and word in table.word_class("articles"):
            found += sorted(table.word_class("articles"))
        if table and (unit := table.units.get(fold(word))):
            found += [other[0] for other in table.unit_forms[unit] if len(other) == 1]
        return found
