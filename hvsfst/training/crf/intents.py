"""The intent classifier: a logistic regression on subwords, sentence features and an encoder's vectors.

No sentence is scaled by its own length, so a logit is a sum over words and word pairs, and the regression
folds into the graph's weights. The CRF is stacked on it: it trains with the regression's held-out logits
added to its own scores, and so learns only what the regression gets wrong on new sentences.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Keys, Singles, floats, singles
from hvsfst.features.subwords import subwords
from hvsfst.text import normalise
from hvsfst.training import logistic
from hvsfst.training.logistic import SparseRows

VALUE_WEIGHT = 0.6
"""Of the subwords of a slot's value, which says less about the intent than it seems to in a few examples."""
WORD_VECTOR_SCALE = 0.25
"""Against the sparse features, whose mean length is 1. All were set on the CLINC, SNIPS and ATIS dev sets."""
STATIC_WORD_VECTOR_SCALE = 0.6
"""Larger, as the static weights have no sentence vector beside the words'."""
_NAME_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")


class Sample(NamedTuple):
    """One sentence, as the regression sees it."""

    words: Sequence[str]
    word_weights: Sequence[float]
    keys: Keys
    """Its sentence features, with the dialogue context."""
    intents: set[int]
    weight: float
    group: int
    """Samples that come from one example have one number, and are held out together."""


class Classifier(NamedTuple):
    """Tables of costs, which are negated logits, with a column for each intent."""

    ngrams: list[str]
    by_ngram: Singles
    words: list[str]
    by_word: Singles
    """The sum over each word's n-grams."""
    keys: Keys
    by_key: Singles
    by_dense: Singles
    held_out: Singles
    """For each sample."""


def name_sample(name: str, intent: int, group: int) -> Sample:
    """An intent's name, such as `lockDoor` or `lock_door`, is one more example of it."""
    words = normalise.words(_NAME_BREAK.sub(" ", name))
    return Sample(words, [1.0] * len(words), np.empty(0, np.int64), {intent}, 1.0, group)


def train_classifier(samples: Sequence[Sample], dense: Singles, intents: int, several: bool) -> Classifier:
    """`dense` has more features, a row for each sample. With `several`, intents do not exclude each other."""
    numbers: dict[str, int] = {}
    tokens = [numbers.setdefault(normalise.key(w), len(numbers)) for sample in samples for w in sample.words]
    ngrams, spellings = _spellings(list(numbers))
    keys, key_of = np.unique(np.concatenate([sample.keys for sample in samples]), return_inverse=True)
    spelt = spellings.take(np.array(tokens, int))
    each = np.arange(len(samples))
    of_token = each.repeat([len(sample.words) for sample in samples])
    token_weights = floats([weight for sample in samples for weight in sample.word_weights])
    counts = SparseRows.summing(
        np.concatenate((of_token[spelt.row], each.repeat([len(sample.keys) for sample in samples]))),
        np.concatenate((spelt.column, len(ngrams) + key_of)),
        np.concatenate((spelt.value * token_weights[spelt.row], np.ones(len(key_of)))),
        (len(samples), len(ngrams) + len(keys)),
    )
    scales = _tf_idf_scales(counts)
    rows = counts._replace(value=singles(counts.value * scales[counts.column])).beside(dense)
    labels = _labels(samples, intents, several)
    weights = floats([s.weight for s in samples])
    groups = np.array([s.group for s in samples])
    table = _as_costs(logistic.fit(rows, labels, weights), intents)
    held_out = _as_costs(logistic.held_out_scores(rows, labels, weights, groups), intents)
    table[: counts.columns] *= scales[:, None]
    by_ngram, by_key, by_dense = np.split(table, [len(ngrams), counts.columns])
    by_word = spellings.times(by_ngram)
    return Classifier(ngrams, by_ngram, list(numbers), by_word, keys, by_key, by_dense, held_out)


def _spellings(words: Sequence[str]) -> tuple[list[str], SparseRows]:
    """The n-grams of some words, and a row of their counts for each word."""
    numbers: dict[str, int] = {}
    found = [subwords(word) for word in words]
    column = np.array([numbers.setdefault(n, len(numbers)) for ngrams, _ in found for n in ngrams], int)
    row = np.arange(len(words)).repeat([len(ngrams) for ngrams, _ in found])
    value = floats([weight for _, weight in found])[row]
    return list(numbers), SparseRows.summing(row, column, value, (len(words), len(numbers)))


def _tf_idf_scales(counts: SparseRows) -> Floats:
    """ln((1 + rows) / (1 + rows that hold the column)) + 1, scaled so that the rows' mean length is 1."""
    idf = np.log((1 + counts.height) / (1 + np.bincount(counts.column, minlength=counts.columns))) + 1
    lengths = np.sqrt(np.bincount(counts.row, (counts.value * idf[counts.column]) ** 2, counts.height))
    return floats(idf / max(lengths.mean(), 1e-9))


def _labels(samples: Sequence[Sample], intents: int, several: bool) -> Array:
    if several:
        return np.array([[intent in sample.intents for intent in range(intents)] for sample in samples])
    return np.array([min(sample.intents, default=intents) for sample in samples])


def _as_costs(logits: Singles, intents: int) -> Singles:
    """The empty meaning, if it is a class, has no push to pay on. So the others are measured from it."""
    return singles(logits[:, intents:].sum(1, keepdims=True) - logits[:, :intents])
