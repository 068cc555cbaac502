"""Sentences as TF-IDF vectors of character n-grams, words and word pairs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Singles, floats, ints, offsets, singles

_NGRAM_LENGTHS = (2, 3, 4)
_LENGTH_DAMPING = 0.25
"""A word's n-grams are scaled by their number to minus this power, or long words would drown short ones."""
PAIR_WEIGHT = 1.5
"""Of a word pair, against a word. All three were set on the CLINC, SNIPS and ATIS dev sets."""

Terms = Sequence[tuple[Hashable, float]]
"""What a text holds, and how much each occurrence counts."""


class SparseRows(NamedTuple):
    """A matrix in compressed sparse row form."""

    start: Ints
    column: Ints
    value: Singles
    columns: int

    @property
    def height(self) -> int:
        return len(self.start) - 1

    @property
    def row(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), np.diff(self.start))

    def norms(self) -> Floats:
        return floats(np.sqrt(np.bincount(self.row, self.value**2, self.height)))

    def take(self, rows: Array) -> SparseRows:
        sizes = self.start[rows + 1] - self.start[rows]
        start = ints(np.concatenate(([0], np.cumsum(sizes))))
        entries = np.arange(start[-1]) + np.repeat(self.start[rows] - start[:-1], sizes)
        return SparseRows(start, self.column[entries], self.value[entries], self.columns)

    def beside(self, dense: Array) -> SparseRows:
        """With a dense matrix's columns after its own."""
        width = dense.shape[1]
        ends = np.repeat(self.start[1:], width)
        return SparseRows(
            ints(self.start + width * np.arange(self.height + 1)),
            np.insert(self.column, ends, np.tile(self.columns + np.arange(width), self.height)),
            np.insert(self.value, ends, dense.ravel()),
            self.columns + width,
        )

    def times(self, table: Array) -> Singles:
        product = np.empty((self.height, table.shape[1]), np.float32)
        for i, (start, end) in enumerate(pairwise(self.start.tolist())):
            product[i] = self.value[start:end] @ table[self.column[start:end]]
        return product


@lru_cache(maxsize=1 << 15)
def word_terms(word: str) -> Terms:
    """The word's character n-grams, with a space at each end, and the word itself as a tuple."""
    padded = f" {word} "
    ngrams = [padded[i : i + n] for n in _NGRAM_LENGTHS for i in range(len(padded) - n + 1)]
    weight = (10 / len(ngrams)) ** _LENGTH_DAMPING
    return [*((ngram, weight) for ngram in ngrams), ((word,), 1.0)]


def inverse_frequencies(rows: SparseRows) -> Floats:
    """ln((1 + rows) / (1 + rows that hold the column)) + 1"""
    return floats(np.log((1 + rows.height) / (1 + np.bincount(rows.column, minlength=rows.columns))) + 1)


def count_terms(texts: Iterable[Terms], numbers: dict[Hashable, int]) -> SparseRows:
    """A row for each text. Terms that `numbers` lacks are added to it."""
    start, column, value = [0], list[int](), list[float]()
    for terms in texts:
        counts = _summed(terms)
        column += [numbers.setdefault(term, len(numbers)) for term in counts]
        value += counts.values()
        start.append(len(column))
    return SparseRows(ints(start), ints(column), singles(value), len(numbers))


def _summed(terms: Terms) -> dict[Hashable, float]:
    counts: dict[Hashable, float] = {}
    for term, weight in terms:
        counts[term] = counts.get(term, 0.0) + weight
    return counts


def _sentence_terms(words: Sequence[str]) -> Terms:
    pairs = [(pair, PAIR_WEIGHT) for pair in pairwise(["", *words, ""])]
    return [term for word in words for term in word_terms(word)] + pairs


class SubwordIndex:
    """Some sentences as vectors of unit length, and the likeness of any other to each of them."""

    def __init__(self, sentences: Sequence[Sequence[str]]) -> None:
        self._numbers: dict[Hashable, int] = {}
        counts = count_terms(map(_sentence_terms, sentences), self._numbers)
        # The last is for a term that no sentence holds.
        self._idf = np.append(inverse_frequencies(counts), np.log(1 + counts.height) + 1)
        rows = counts._replace(value=counts.value * self._idf[counts.column])
        self.rows = rows._replace(value=singles(rows.value / rows.norms()[rows.row]))

    def encode(self, sentences: Iterable[Sequence[str]]) -> SparseRows:
        """Terms that the index lacks have no column, but count in a sentence's length."""
        vectors = [self._vector(words) for words in sentences]
        columns, values = zip((ints([]), singles([])), *vectors, strict=True)
        start = ints(np.cumsum([len(column) for column in columns]))
        return SparseRows(start, np.concatenate(columns), np.concatenate(values), self.rows.columns)

    def cosines(self, words: Sequence[str]) -> Floats:
        """To each of the index's sentences."""
        return self._cosines(*self._vector(words))

    def gram(self) -> Floats:
        """The cosine of each pair of the index's sentences."""
        rows = self.rows
        spans = pairwise(rows.start.tolist())
        return floats([self._cosines(rows.column[a:b], rows.value[a:b]) for a, b in spans])

    @cached_property
    def _postings(self) -> SparseRows:
        """The transpose of `rows`: for each term, the sentences that hold it."""
        rows, order = self.rows, np.argsort(self.rows.column, kind="stable")
        start = offsets(rows.column, rows.columns)
        return SparseRows(start, ints(rows.row[order]), rows.value[order], rows.height)

    def _vector(self, words: Sequence[str]) -> tuple[Ints, Singles]:
        counts, find = _summed(_sentence_terms(words)), self._numbers.get
        column = ints([find(term, -1) for term in counts])
        value = np.fromiter(counts.values(), float) * self._idf[column]
        return column[column >= 0], singles(value[column >= 0] / np.sqrt(value @ value))

    def _cosines(self, column: Ints, value: Singles) -> Floats:
        held = self._postings.take(column)
        return floats(np.bincount(held.column, held.value * value.repeat(np.diff(held.start)), held.columns))
