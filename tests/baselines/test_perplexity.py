import itertools
import math

import numpy as np
import pytest

import hvsfst
from hvsfst.decoding.model import data_of
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.training.hvs.emissions import UNKNOWN_WORDS
from hvsfst.training.hvs.perplexity import Forward, perplexity

ROWS = [
    ("go home", 'move(to(place="home"))'),
    ("go", "move"),
    ("home go", 'move(to(place="home")), stay'),
    ("go", ""),
]
GENERATIVE = [("generative", {}), ("generative", {"one_push": True}), ("flat", {}), ("ngram", {})]
GENERATIVE += [("flat", {"state_order": 3, "output_order": 2})]


def summed_paths(fst, words):
    """Walk every path of the exported FST, one by one."""

    def walk(state, rest):
        total = 0.0 if rest else math.exp(-float(fst.final(state)))
        for arc in fst.arcs(state):
            if not arc.ilabel or rest[:1] == [arc.ilabel]:
                total += math.exp(-float(arc.weight)) * walk(arc.nextstate, rest[bool(arc.ilabel) :])
        return total

    return walk(fst.start(), [fst.input_symbols().find(word) for word in words])


@pytest.mark.filterwarnings("ignore::hvsfst.HvsfstWarning")
@pytest.mark.parametrize(("method", "options"), GENERATIVE)
def test_it_is_the_sum_over_every_path(method, options):
    model = hvsfst.train(ROWS, method=method, **options)
    fst = model.to_fst()
    for text, words in (("go home", ["go", "home"]), ("home", ["home"]), ("go elsewhere", ["go", "<unk>"])):
        found = perplexity(model, [text])
        assert found.value**-found.tokens == pytest.approx(summed_paths(fst, words), rel=1e-3)
    assert (found.tokens, found.unknown) == (3, 1)
    assert found.value == pytest.approx(found.by_class * UNKNOWN_WORDS ** (1 / 3))


@pytest.mark.filterwarnings("ignore::hvsfst.HvsfstWarning")
@pytest.mark.parametrize(("method", "options"), GENERATIVE)
def test_all_sentences_sum_to_one(method, options):
    """The short ones are listed. Those of any length are counted by giving every word at once."""
    model = hvsfst.train(ROWS, method=method, language="it", **options)
    forward, words = Forward(model), data_of(model).vocabulary.words
    assert len(words) == len(SHAPES) + 2
    assert forward.emissions(words).sum(0)[1:] == pytest.approx(1.0, abs=1e-4)
    alpha, by_length, reads = np.eye(len(forward.graph.states))[0], [], forward.word >= -1
    for _ in range(400):
        by_length.append(forward.spread(alpha)[1])
        alpha = np.bincount(forward.target[reads], (alpha[forward.source] * forward.p)[reads], len(alpha))
    assert sum(by_length) == pytest.approx(1.0, abs=1e-3)
    listed = sum(math.exp(-forward.cost(pair)) for pair in itertools.product(words, repeat=2))
    assert listed == pytest.approx(by_length[2], rel=1e-3)


def test_it_needs_a_generative_model_and_sentences(trained):
    with pytest.raises(hvsfst.InputError, match="a crf model gives no P"):
        perplexity(trained("crf"), ["thanks"])
    with pytest.raises(hvsfst.InputError, match="no sentences"):
        perplexity(trained("flat"), [])
