"""Weights on a word's spelling and on an encoder's vectors.

The sparse table has a row only for what training saw. These give costs to any word, and are added to that
table's emission scores. A word's costs depend on the word alone, so the search stays finite-state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hvsfst.base.arrays import Array, Ints, Singles, singles
from hvsfst.features.encoder import Encoder
from hvsfst.features.subwords import subwords
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.text.normalise import key

_ENCODED_STRINGS = 2
"""How many of a lattice's best strings the encoder is run on. Each takes about as long as the search."""


@dataclass(frozen=True, eq=False)
class VectorWeights:
    encoder: Encoder
    word_mean: Singles
    """Taken from each word's vector."""
    static: Singles
    """Shape (encoder.size, columns), from a word's vector to its emission scores."""
    contextual: Singles
    """The same. In a push column it has the word's share of the sentence's score."""
    sentence: Singles
    """Shape (encoder.size, intents), from the sentence's vector to the cost of each intent."""
    examples: dict[str, Singles]
    """Some training sentences' vectors, by the name of their top-level concept."""

    def likeness(self, text: str, intent: str) -> float:
        """The cosine of a sentence and the nearest example of an intent, or 0 if it has none."""
        if intent not in self.examples:
            return 0.0
        return float((self.examples[intent] @ self.encoder.encode([text])[0]).max(initial=0.0))


@dataclass(frozen=True, eq=False)
class Embeddings:
    intent_columns: Ints
    """The push column of each top-level concept."""
    ngrams: Sequence[str]
    ngram_costs: Array
    """Shape (ngrams, intents). For a word that training saw, the sparse table holds their sum already."""
    vectors: VectorWeights | None = None

    def add_static(self, scores: Singles, words: Sequence[str]) -> None:
        """To scores that have a row for each word."""
        if (vectors := self.vectors) is not None:
            scores[: len(words)] += word_vectors(vectors.encoder, words, vectors.word_mean) @ vectors.static

    def add_contextual(
        self, scores: Singles, words: Sequence[str], records: Array, links: Array, strings: Sequence[Array]
    ) -> None:
        """To scores that have a row for each link, and then one for each string, the likeliest first.

        Links and strings hold indices into `words`, whose WORD `records` are given.
        """
        unknown = (records["row"] < len(SHAPES)).tolist()
        if self.vectors is None and not any(unknown):
            return
        counts = np.array([np.bincount(string, minlength=len(words)) for string in strings], np.float32)
        used = np.flatnonzero(counts.any(0))
        votes = np.zeros((len(words), len(self.intent_columns)), np.float32)
        for i in used.tolist():
            if unknown[i]:
                votes[i] = self._spelling_costs(words[i])
        costs = counts @ votes
        if (vectors := self.vectors) is not None:
            inputs = word_vectors(vectors.encoder, [words[i] for i in used.tolist()], vectors.word_mean)
            by_word, counts = inputs @ vectors.contextual, counts[:, used]
            scores[: len(links)] += by_word[np.searchsorted(used, links)]
            costs += counts @ by_word[:, self.intent_columns]
            texts = [" ".join([words[i] for i in string]) for string in strings[:_ENCODED_STRINGS]]
            costs += _string_vectors(vectors.encoder.encode(texts), counts @ inputs) @ vectors.sentence
        scores[len(links) :, self.intent_columns] += costs

    @cached_property
    def _ngram_numbers(self) -> dict[str, int]:
        return {ngram: i for i, ngram in enumerate(self.ngrams)}

    def _spelling_costs(self, word: str) -> Singles:
        (ngrams, weight), numbers = subwords(key(word)), self._ngram_numbers
        known = [numbers[ngram] for ngram in ngrams if ngram in numbers]
        return singles(weight * self.ngram_costs.take(known, 0).sum(0, np.float32))


def word_vectors(encoder: Encoder, words: Sequence[str], mean: Singles) -> Singles:
    """Each word's vector, taken out of any context, less the mean. A shape class's is zero."""
    vectors = np.zeros((len(words), encoder.size), np.float32)
    real = [i for i, word in enumerate(words) if word and word not in SHAPES]
    vectors[real] = encoder.encode([words[i] for i in real]) - mean
    return vectors


def _string_vectors(encoded: Singles, word_sums: Singles) -> Singles:
    """A string that was not encoded gets the first one's vector, moved as far as its words' sum has moved."""
    sums = word_sums / np.linalg.norm(word_sums, axis=1, keepdims=True).clip(1e-9)
    return singles(np.concatenate((encoded, encoded[0] + sums[len(encoded) :] - sums[0])))
