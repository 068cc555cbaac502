"""What each token says of the intent, by a logistic regression on bags of tokens.

An n-gram alone is a naive Bayes classifier, and lets "show me the" outvote "fares". The regression's score is
a sum over tokens, so it can scale the n-gram's probabilities.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.speech.semantic.pooled import START
from hvsfst.speech.semantic.tagging import Token
from hvsfst.training import logistic

_L2 = 0.2


def keyword_scores(sentences: Sequence[Sequence[Sequence[Token]]]) -> list[dict[Token, float]]:
    """From the sentences of each intent, each token's weight for that intent. START has the intent's bias.

    A token's weights average zero over its occurrences.
    """
    rows = [(START, *sentence) for own in sentences for sentence in own]
    intents = np.repeat(np.arange(len(sentences)), [len(own) for own in sentences])
    number = {token: i for i, token in enumerate(dict.fromkeys(token for row in rows for token in row))}
    columns = np.array([number[token] for row in rows for token in row])
    row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    bags = logistic.SparseRows.summing(row_of, columns, np.ones(len(columns)), (len(rows), len(number)))
    weights = logistic.fit(bags, intents, np.full(len(rows), logistic.L2 / _L2))
    centre = np.bincount(columns, weights[columns, intents[row_of]]) / np.bincount(columns)
    return [dict(zip(number, scores, strict=True)) for scores in (weights.T - centre).tolist()]
