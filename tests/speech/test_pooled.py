"""The semantic graph's n-gram, against its definition."""

import math
import random

import numpy as np
import pytest

from hvsfst.lm import ngram as plain
from hvsfst.speech.semantic import pooled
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
