"""P(intent) and P(tokens | intent), estimated from tagged sentences.

The empty meaning is an intent too. The others borrow nothing from its sentences, so a path with a word that
only those have, such as "never", has no meaning.

An n-gram alone is a naive Bayes classifier, and lets "show me the" outvote "fares". So a logistic regression
on bags of tokens gives each token a weight, which scales its probability.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.speech.semantic.pooled import END, START, Counts, PooledNgram
from hvsfst.speech.semantic.tagging import NO_MEANING, Intent, Leaf, TaggedSentence, Token
from hvsfst.speech.semantic.values import LeafValues
from hvsfst.training import logistic

_POOL_WEIGHT, _POOL_SENTENCES = 0.3, 50
"""Other intents' sentences count this much each, and as so many in all at most. More enlarge the graph."""
_L2 = 0.2


class IntentModel(NamedTuple):
    intent: Intent
    cost: float
    ngram: PooledNgram
    sentences: list[TaggedSentence]


def intent_models(sentences: Sequence[TaggedSentence], values: LeafValues, pooled: bool) -> list[IntentModel]:
    """An intent borrows other intents' words, but no leaf that its own sentences lack."""
    by_intent: dict[Intent, list[TaggedSentence]] = defaultdict(list)
    for sentence in sentences:
        by_intent[sentence.intent].append(sentence)
    meant = [one for one in sentences if one.intent != NO_MEANING]
    weight = min(_POOL_WEIGHT, _POOL_SENTENCES / max(len(meant), 1)) if pooled else 0.0
    tagged_pool = Counts(one.tokens for one in meant)
    keywords = _keyword_scores([[one.plain() for one in own] for own in by_intent.values()])
    masses = [len(own) * math.exp(k[START]) for own, k in zip(by_intent.values(), keywords, strict=True)]
    models = []
    for (intent, own), scores, mass in zip(by_intent.items(), keywords, masses, strict=True):
        counts = Counts(one.tokens for one in own)
        pool = Counts(one.plain() for one in meant) if intent == NO_MEANING else tagged_pool
        borrowed = [token for token in pool.followers[()] if isinstance(token, str) or intent == NO_MEANING]
        scales = {
            token: math.exp(_score(token, scores, values)) for token in (*counts.followers[()], *borrowed)
        }
        ngram = PooledNgram(counts, pool, weight, scales)
        models.append(IntentModel(intent, math.log(sum(masses) / mass), ngram, own))
    return models


def _keyword_scores(sentences: Sequence[Sequence[Sequence[Token]]]) -> list[dict[Token, float]]:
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


def _score(token: Token, scores: Mapping[Token, float], values: LeafValues) -> float:
    """The regression sees a slot by its name, and any other leaf by the words that say it."""
    if isinstance(token, str):
        return 0.0 if token == END else scores[token]
    if token.is_verbatim:
        return scores[Leaf(token.name)]
    phrases = values.phrases(token)
    total = sum(count * scores[word] for phrase, count in phrases.items() for word in phrase)
    return total / sum(phrases.values())
