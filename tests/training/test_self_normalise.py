import math

import numpy as np
import pytest
from support import FLIGHTS

import hvsfst
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.graph.trellis import backward
from hvsfst.methods import train
from hvsfst.training.self_normalise import word_costs


def test_the_regression_against_a_dense_solver():
    random = np.random.default_rng(0)
    sentences = [random.integers(0, 12, random.integers(1, 8)) for _ in range(40)]
    totals = random.normal(size=40)
    x = np.array([[*np.bincount(words, minlength=13), len(words), 1] for words in sentences])
    solved = np.linalg.solve(x.T @ x + np.diag([1.0] * 13 + [0, 0]), x.T @ totals)
    assert word_costs(sentences, totals, 13) == pytest.approx(solved[:13] + solved[13], abs=1e-5)


def test_strings_get_like_totals_and_keep_their_parses(flights, monkeypatch):
    monkeypatch.setattr(train, "self_normalised", lambda model_data, _: model_data)
    plain = hvsfst.train(FLIGHTS)

    def spread(model):
        settings, parser = data_of(model).settings["text"].changed(rescore=False), decoder_of(model).parser
        said = [from_sentence(data_of(model), text, np.zeros(0, np.int64)) for text, _ in FLIGHTS]
        return np.std([backward(parser.align(one, settings)[0])[0] for one in said])

    assert spread(flights) < spread(plain) / 4
    ours, theirs = (
        m.parse("fare to boston", rescore=False, rejection=-math.inf)[0] for m in (flights, plain)
    )
    assert (ours.meaning, ours.probability) == (theirs.meaning, pytest.approx(theirs.probability, abs=1e-3))
