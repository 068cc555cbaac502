"""Delexicalised sentences, in which each value is replaced by its class: "flights to <city_name>"."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Ints, ints
from hvsfst.lm.ngram import END, Ngrams, estimate

OPEN_VOCABULARY = 20_000
"""How many words a recogniser is taken to know, at least. Unseen words share out the unigrams' discount."""


def class_token(kind: int) -> int:
    """A value list's token, which is below END as words are from 0 up. The function is its own inverse."""
    return -2 - kind


class Delexicalised(NamedTuple):
    tokens: Ints
    """Sentence after sentence, each closed by END."""

    @classmethod
    def of(cls, sentences: Iterable[Sequence[int]]) -> Delexicalised:
        return cls(ints([token for sentence in sentences for token in (*sentence, END)]))

    def sentences(self) -> Iterator[list[int]]:
        tokens = self.tokens.tolist()
        start = 0
        for end in np.flatnonzero(self.tokens == END).tolist():
            yield tokens[start:end]
            start = end + 1


def class_model(sentences: Iterable[Sequence[int]], words: int) -> Ngrams:
    """A trigram over words and classes. The lexicon's trie gives P(phrase | class)."""
    return estimate(sentences, 3, max(words, OPEN_VOCABULARY))
