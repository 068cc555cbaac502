"""What each token says of the intent, by a logistic regression on bags of tokens.

An n-gram alone is a naive Bayes classifier, and lets "show me the" outvote "fares". The regression's score is
a sum over tokens, so it can scale the n-gram's probabilities.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.speech.semantic.pooled import START
from hvsfst.speech.semantic.tagging import Token

_L2 = 0.2
_STEPS, _RATE = 60, 0.5
"""Of AdaGrad, on the whole batch."""


def keyword_scores(sentences: Sequence[Sequence[Sequence[Token]]]) -> list[dict[Token, float]]:
    """From the sentences of each intent, each token's weight for that intent. START has the intent's bias.

    A token's weights average zero over its occurrences.
    """
    rows = [(START, *sentence) for own in sentences for sentence in own]
    intents = np.repeat(np.arange(len(sentences)), [len(own) for own in sentences])
    number = {token: i for i, token in enumerate(dict.fromkeys(token for row in rows for token in row))}
    features = np.array([number[token] for row in rows for token in row])
    row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    wanted = np.eye(len(sentences))[intents]
    weights = _regression(features, row_of, wanted)
    seen = np.zeros_like(weights)
    np.add.at(seen, (features, intents[row_of]), 1)
    centre = (seen * weights).sum(1) / seen.sum(1)
    return [dict(zip(number, scores, strict=True)) for scores in (weights.T - centre).tolist()]


def _regression(features: Array, row_of: Array, wanted: Array) -> Array:
    """Shape (features, classes). The input is sparse: `features[i]` occurs in the row `row_of[i]`."""
    by_feature = np.argsort(features, kind="stable")
    row_starts = np.flatnonzero(np.diff(row_of, prepend=-1))
    feature_starts = np.flatnonzero(np.diff(features[by_feature], prepend=-1))
    weights = np.zeros((len(feature_starts), wanted.shape[1]))
    squares = np.full_like(weights, 1e-2)
    for _ in range(_STEPS):
        scores = np.add.reduceat(weights[features], row_starts)
        predicted = np.exp(scores - scores.max(1, keepdims=True))
        errors = predicted / predicted.sum(1, keepdims=True) - wanted
        gradient = np.add.reduceat(errors[row_of[by_feature]], feature_starts) + _L2 * weights
        squares += gradient**2
        weights -= _RATE * gradient / np.sqrt(squares)
    return weights
