"""The semantic graph's n-gram and regression, against their definitions."""

import math
import random

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from hvsfst.lm import ngram as plain
from hvsfst.speech.semantic import keywords, pooled
from hvsfst.speech.semantic.pooled import END, START, Counts, PooledNgram

WORDS = "abcde"


def sentences(seed, count, words=WORDS):
    rng = random.Random(seed)
    return [rng.choices(words, k=rng.randint(1, 6)) for _ in range(count)]


def probability(ngram, history, token):
    found, backoff, _ = ngram.after(history)
    return found.get(token) or backoff * (
        probability(ngram, history[1:], token) if history else 1 / ngram.tokens
    )


def test_with_no_pool_and_no_scales_it_is_kneser_ney(monkeypatch):
    monkeypatch.setattr(plain, "discount_of", lambda counts: pooled._DISCOUNT)
    own = sentences(0, 30)
    ngram = PooledNgram(Counts(own), Counts([]), 0.0, dict.fromkeys([*WORDS, END], 1.0))
    reference = plain.estimate(
        [[WORDS.index(word) for word in one] for one in own], pooled.ORDER, ngram.tokens
    )
    reference = plain.Ngrams(*(table.view(np.recarray) for table in reference[:2]), reference.start)
    for sentence in sentences(1, 20):
        history, state = (START,), reference.start
        for token in (*sentence, END):
            cost, state = plain.advance(reference, state, plain.END if token == END else WORDS.index(token))
            assert probability(ngram, history, token) == pytest.approx(math.exp(-cost), rel=1e-4)
            history = (*history, token)[1 - pooled.ORDER :]


def test_every_history_sums_to_one_after_pooling_and_rescaling():
    own = sentences(0, 10, "abc")
    scales = {"a": 0.1, "b": 1.0, "c": 9.0, "d": 2.0, END: 1.0}  # "e" is not borrowed
    ngram = PooledNgram(Counts(own), Counts(own + sentences(1, 60)), 0.3, scales)
    for history in [(), (START,), ("d",), (START, "a", "b"), ("d", "d", "c")]:
        assert "e" not in ngram.after(history).probabilities
        assert sum(probability(ngram, history, token) for token in (*scales, "unseen")) == pytest.approx(1)


def test_the_regression_converges_to_that_of_scikit_learn(monkeypatch):
    monkeypatch.setattr(keywords, "_STEPS", 600)
    by_intent = [sentences(0, 20, "aabc"), sentences(1, 30, "bbcd"), sentences(2, 10, "cdee")]
    rows = [(START, *one) for own in by_intent for one in own]
    bags = [[row.count(token) for token in (START, *WORDS)] for row in rows]
    labels = [i for i, own in enumerate(by_intent) for _ in own]
    reference = LogisticRegression(C=1 / keywords._L2, fit_intercept=False).fit(bags, labels)
    scores = np.array(
        [[sum(map(own.get, row)) for own in keywords.keyword_scores(by_intent)] for row in rows[::6]]
    )
    found = np.exp(scores) / np.exp(scores).sum(1, keepdims=True)
    assert found == pytest.approx(reference.predict_proba(bags[::6]), abs=0.003)
