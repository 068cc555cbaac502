"""The words that a model knows, and the shape classes that stand for all others."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.hashing import text_key
from hvsfst.text.normalise import key
from hvsfst.text.numbers import number, variants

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
_PACK = struct.Struct("=q6i").pack
MAY_BE_NUMBER = re.compile(
    r"\d|\b(zero|one|tw[eo]|th(ree|ir|ou)|fo(ur|rt)|fi(f|ve|rst)|six|se(ven|cond)|eigh|nin|ten|eleven|hundr|[mb]illi)"
)


def shape(word: str) -> int:
    """A word's class in SHAPES. A number has the same shape spelt as in digits."""
    if MAY_BE_NUMBER.search(word):
        value = number(word)
        if value is not None and word.endswith(("st", "nd", "rd", "th")):
            return 8
        if value is not None:
            return 2 + len(str(value)) if isinstance(value, int) and 0 <= value < 10000 else 7
        if any(map(str.isdigit, word)):
            return 2
    return int(len(word) <= 3)


class Vocabulary:
    """Shapes, then the words of the training sentences, then words that only value lists hold."""

    def __init__(self, words: Sequence[str], trained: int) -> None:
        self.words = list(words)
        self.trained = trained
        self.ids = {key(word): i for i, word in enumerate(self.words)}
        self._described: dict[str, bytes] = {}

    @classmethod
    def of(cls, words: Iterable[str]) -> Vocabulary:
        """The first spelling of each word stands for the others."""
        made = cls(SHAPES, 0)
        for word in words:
            made.add(word)
        made.trained = len(made)
        return made

    def __len__(self) -> int:
        return len(self.words)

    def copy(self) -> Vocabulary:
        other = Vocabulary((), self.trained)
        other.words, other.ids = self.words.copy(), self.ids.copy()
        return other

    def add(self, word: str) -> int:
        found = self.ids.setdefault(key(word), len(self.words))
        if found == len(self.words):
            self.words.append(word)
            self._described.clear()
        return found

    def describe(self, words: Iterable[str]) -> Array:
        """Normalised words as WORD records."""
        known = self._described.get
        return np.frombuffer(bytearray().join([known(w) or self._describe(w) for w in words]), WORD)

    def _describe(self, word: str) -> bytes:
        plain = key(word)
        form = SHAPES.index(word) if word in SHAPES else shape(word)
        own = row = self.ids.get(plain, -1)
        if not 0 <= row < self.trained:
            spellings = [self.ids.get(v[0], -1) for v in variants([word]) if len(v) == 1] if form > 2 else []
            row = next((other for other in spellings if 0 <= other < self.trained), form)
        affixes = [zlib.crc32(a.encode("utf-8", "replace")) >> 1 for a in (plain[:4], plain[-3:], plain[-2:])]
        record = _PACK(own if own >= 0 else text_key(plain), own if own >= 0 else row, row, form, *affixes)
        if len(self._described) > 50_000:
            self._described.clear()
        self._described[word] = record
        return record
