"""Weights on a word's spelling and on an encoder's vectors.

The sparse table has a row only for what training saw. These give costs to any word, and are added to that
table's emission scores. A word's costs are known before the search, which so stays finite-state.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Singles, singles
from hvsfst.features.encoder import Encoder, unit
from hvsfst.features.subwords import subwords
from hvsfst.features.tagger import TunedEncoder
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.text.normalise import key

_ENCODED_STRINGS = 2
"""How many of a lattice's best strings the encoder is run on. Each takes about as long as the search."""


class _Links(NamedTuple):
    word: Array
    string: Array
    position: Array
    """In that string."""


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

    def centroid_cosines(self, text: str, intents: Container[str]) -> tuple[float, float]:
        """A sentence's cosine with the nearest of some intents' centroids, and with the nearest other one."""
        cosines = self._centroids @ self.encoder.encode([text])[0]
        is_own = np.array([name in intents for name in self.examples])
        return float(cosines[is_own].max(initial=0.0)), float(cosines[~is_own].max(initial=0.0))

    @cached_property
    def _centroids(self) -> Singles:
        return unit(np.array([vectors.sum(0) for vectors in self.examples.values()]))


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
        self, scores: Singles, words: Sequence[str], records: Array, strings: Sequence[Array],
        spans: Sequence[tuple[int, int]],
    ) -> None:  # fmt: skip
        """To scores that have a row for each link, and then one for each string, the likeliest first.

        Strings hold indices into `words`, whose WORD `records` are given. The links are each string's span.
        In an intent's column, a link gets its word's share of its string's cost.
        """
        unknown = records["row"] < len(SHAPES)
        if self.vectors is None and not unknown.any():
            return
        counts = np.array([np.bincount(string, minlength=len(words)) for string in strings], np.float32)
        votes = np.zeros((len(words), len(self.intent_columns)), np.float32)
        for i in np.flatnonzero(unknown & counts.any(0)).tolist():
            votes[i] = self._spelling_costs(words[i])
        links = _links(strings, spans)
        scores[:, self.intent_columns] += np.concatenate((votes[links.word], counts @ votes))
        if self.vectors is not None:
            self._add_vectors(scores, self.vectors, words, counts, strings, links)

    def _add_vectors(
        self, scores: Singles, vectors: VectorWeights, words: Sequence[str], counts: Singles,
        strings: Sequence[Array], links: _Links,
    ) -> None:  # fmt: skip
        """`counts` has how often each string says each word."""
        of_links, of_strings = np.split(scores, [len(links.word)])
        encoder = vectors.encoder
        used = np.flatnonzero(counts.any(0))
        counts = counts[:, used]
        inputs = word_vectors(encoder, [words[i] for i in used.tolist()], vectors.word_mean)
        by_word = inputs @ vectors.contextual
        of_links += by_word[np.searchsorted(used, links.word)]
        encoded = strings[:_ENCODED_STRINGS]
        said = [[words[i] for i in string] for string in encoded]
        sentences = _string_vectors(encoder.encode([" ".join(one) for one in said]), counts @ inputs)
        of_strings[:, self.intent_columns] += counts @ by_word[:, self.intent_columns]
        of_strings[:, self.intent_columns] += sentences @ vectors.sentence
        if isinstance(encoder, TunedEncoder) and len(encoder.tagger.tags) > 1:
            tagged = np.concatenate([encoder.emission_scores(one) for one in said])
            of_links[:, : tagged.shape[1]] += _borrowed(tagged, encoded, links)

    @cached_property
    def _ngram_numbers(self) -> dict[str, int]:
        return {ngram: i for i, ngram in enumerate(self.ngrams)}

    def _spelling_costs(self, word: str) -> Singles:
        ngrams, weight = subwords(key(word))
        numbers = self._ngram_numbers
        known = [numbers[ngram] for ngram in ngrams if ngram in numbers]
        return singles(weight * self.ngram_costs.take(known, 0).sum(0, np.float32))


def word_vectors(encoder: Encoder, words: Sequence[str], mean: Singles) -> Singles:
    """Each word's vector, taken out of any context, less the mean. A shape class's is zero."""
    vectors = np.zeros((len(words), encoder.size), np.float32)
    real = [i for i, word in enumerate(words) if word and word not in SHAPES]
    vectors[real] = encoder.encode_words([words[i] for i in real]) - mean
    return vectors


def _links(strings: Sequence[Array], spans: Sequence[tuple[int, int]]) -> _Links:
    words = [string[start:end] for string, (start, end) in zip(strings, spans, strict=True)]
    string = np.arange(len(strings)).repeat([len(some) for some in words])
    return _Links(np.concatenate(words), string, np.concatenate([np.arange(*span) for span in spans]))


def _borrowed(scores: Singles, encoded: Sequence[Array], links: _Links) -> Singles:
    """From scores for each word of the encoded strings, to scores for each link.

    A link takes those of the same word in the nearest position, in its own string if that was encoded.
    A word that no encoded string has gets none, which leaves its slot to the other weights.
    """
    known = _links(encoded, [(0, len(string)) for string in encoded])
    if not len(known.word):
        return np.zeros((len(links.word), scores.shape[1]), np.float32)
    is_same = links.word[:, None] == known.word
    is_elsewhere = links.string[:, None] != known.string
    distance = np.abs(links.position[:, None] - known.position) + 0.5 * is_elsewhere
    return singles(scores[np.where(is_same, distance, np.inf).argmin(1)] * is_same.any(1, keepdims=True))


def _string_vectors(encoded: Singles, word_sums: Singles) -> Singles:
    """A string that was not encoded gets the first one's vector, moved as far as its words' sum has moved."""
    sums = unit(word_sums)
    return singles(np.concatenate((encoded, encoded[0] + sums[len(encoded) :] - sums[0])))
