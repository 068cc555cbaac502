"""A fine-tuned encoder's tagging head, whose log posteriors are added to the graph's emission scores.

A tag is a place in a slot's value, such as the first word of a city, or else tag 0: outside any value.
Its logit is a sum over some columns of the emission scores, which its arcs in the graph also sum:

    cost(tag | word) = -weight · ln softmax(logits)[tag] = -weight · Σ_columns logit + weight · ln Z

So the first term goes into those columns, and the second into the columns that every word pays one of.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Ints, Singles, singles
from hvsfst.features.encoder import Encoder, Network, unit
from hvsfst.features.transformer import Transformer

_CACHED_WORDS = 30_000


class Tagger(NamedTuple):
    table: Singles
    """Shape (a vector's size + 1, columns), from a word's vector to logits. The last row is the bias."""
    tags: Ints
    """Shape (tags, FACTORS): the columns of each. Column 0 is always zero, and pads."""
    common_columns: Ints
    """Every arc that reads a word pays exactly one of these."""
    weight: float

    def emission_scores(self, vectors: Singles) -> Singles:
        """A word whose vector is zero was not encoded, and gets no scores."""
        logits = vectors @ self.table[:-1] + self.table[-1]
        by_tag = logits[:, self.tags].sum(2)
        highest = by_tag.max(1, keepdims=True)
        logits[:, self.common_columns] -= highest + np.log(np.exp(by_tag - highest).sum(1, keepdims=True))
        return singles(-self.weight * logits * vectors.any(1, keepdims=True))


class TunedEncoder(Encoder):
    """It is kept in the model's file. `name` and `checksum` are those of the encoder that it started as."""

    sentence_scale = 3.0

    def __init__(
        self, name: str, checksum: str, transformer: Transformer, tagger: Tagger, empty_head: Singles
    ) -> None:
        """`empty_head` has weights on a sentence's vector, and then a bias."""
        super().__init__(name, checksum, Network.of(transformer))
        self.transformer = transformer
        self.tagger = tagger
        self.empty_head = empty_head
        self._embedding = lru_cache(_CACHED_WORDS)(self._summed_embeddings)

    def encode_words(self, words: Sequence[str]) -> Singles:
        """The input embeddings. Beside the tagger they serve as well as a run for each word, at no cost."""
        return np.array([self._embedding(word) for word in words], np.float32).reshape(-1, self.size)

    def emission_scores(self, words: Sequence[str]) -> Singles:
        return self.tagger.emission_scores(self.in_context(words))

    def empty_logit(self, text: str) -> float:
        """The log odds that a sentence has the empty meaning, as its voiding frames and examples teach."""
        return float(self.encode([text])[0] @ self.empty_head[:-1] + self.empty_head[-1])

    def _summed_embeddings(self, word: str) -> Singles:
        tokens = self.tokens([word])
        return unit(self.transformer.rows("tokens", tokens.ids[tokens.words == 0]).sum(0))
