import math

import numpy as np
import pytest
from brute import TINY, random_lattice
from hypothesis import given, settings
from hypothesis import strategies as st

import hvsfst
from hvsfst.decoding.model import data_of
from hvsfst.decoding.utterance import from_lattice
from hvsfst.graph.trellis import backward
from hvsfst.lattices.build import make_lattice
from hvsfst.lm.delexicalised import class_token
from hvsfst.lm.ngram import END, advance, estimate


@settings(max_examples=30)
@given(st.lists(st.lists(st.integers(0, 4), max_size=5), max_size=8), st.integers(1, 4))
def test_every_history_sums_to_one(sentences, order):
    model = estimate(sentences, order, 7)
    for history in range(len(model.histories)):
        total = sum(math.exp(-advance(as_records(model), history, token)[0]) for token in range(END, 6))
        assert total == pytest.approx(1.0, abs=1e-5)


def as_records(model):
    return model._replace(histories=model.histories.view(np.recarray), grams=model.grams.view(np.recarray))


def test_kneser_ney_by_hand():
    model = as_records(estimate([[0, 1], [0, 1], [2, 1]], 2, 4))
    # Bigram counts are 2, 1, 2, 1, 3, and words have 1, 2, 1, 1 left neighbours: discounts 0.5 and 0.6.
    unigram = (2 - 0.6) / 5 + 0.6 * 4 / 5 / 4
    _, after_zero = advance(model, model.start, 0)
    assert math.exp(-advance(model, after_zero, 1)[0]) == pytest.approx(1.5 / 2 + 0.5 / 2 * unigram)


def probability(model_data, words):
    """Summed over the ways to cut the words into plain words and listed values."""
    ngrams, records, phrases = (
        as_records(model_data.ngrams),
        model_data.vocabulary.describe(words),
        list(model_data.lexicon),
    )

    def onward(history, at):
        if at == len(words):
            return math.exp(-advance(ngrams, history, END)[0])
        options = [(int(records[at]["row"]), 1, 1.0)]
        for name, _, phrase, weight in phrases:
            if records["id"][at : at + len(phrase)].tolist() == phrase:
                share = weight / sum(other[3] for other in phrases if other[0] == name)
                options.append((class_token(model_data.lexicon.names.index(name)), len(phrase), share))
        steps = [(*advance(ngrams, history, token), length, share) for token, length, share in options]
        return sum(
            math.exp(-cost) * share * onward(after, at + length) for cost, after, length, share in steps
        )

    return onward(ngrams.start, 0)


@pytest.fixture(scope="module")
def model():
    return hvsfst.train(TINY, method="generative")


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_composing_with_the_class_model_against_brute_force(model, seed):
    lattice, strings = random_lattice(seed)
    chosen = data_of(model).settings["scored"].changed(lm_scale=1.0, word_penalty=0.0, word_beam=math.inf)
    edges = from_lattice(data_of(model), lattice, chosen, np.zeros(0, np.int64)).edges
    total = sum(math.exp(-cost) * probability(data_of(model), text.split()) for text, cost in strings)
    assert backward(edges)[0] == pytest.approx(-math.log(total), abs=1e-4)


def test_a_value_heard_once_is_as_likely_as_its_class():
    rows = [
        (f"{verb} to {city}", f'go(city="{city}")') for verb in ("fly", "drive") for city in ("rome", "oslo")
    ]
    model_data = data_of(hvsfst.train([*rows, ("leave lima", 'leave(city="lima")')], method="generative"))
    ratio = probability(model_data, ["fly", "to", "lima"]) / probability(model_data, ["fly", "to", "rome"])
    assert ratio == pytest.approx(1 / 2, rel=0.1)


@pytest.mark.parametrize("labels", [("two", "too"), ("too", "two")])
def test_the_language_model_decides_an_acoustic_tie(labels):
    model = hvsfst.train(
        [("two tickets", 'buy(count="two")'), ("me too", "agree"), ("ten tickets", 'buy(count="ten")')]
    )
    tied = make_lattice(
        [0, 0, 1], [1, 1, 2], [0, 1, 2], [*labels, "tickets"],
        start=0, finals=[(2, 0.0, 0.0)], acoustic=[50.0, 50.0, 70.0], has_lm=False,
    )  # fmt: skip
    assert model.decode(tied)[0].text == "two tickets"
