"""The search, unpruned, against every path written out, and against OpenFst."""

import math
from collections import Counter

import numpy as np
import pynini
import pytest
from brute import EXACT, TINY, normalised, parses, random_lattice
from hypothesis import given, settings
from hypothesis import strategies as st

import hvsfst
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.graph.trellis import backward
from hvsfst.search.compose import compose

SEEDS = st.integers(0, 10_000)


@pytest.fixture(scope="module", params=["generative", "discriminative"])
def tiny(request):
    return hvsfst.train(TINY, method=request.param)


@pytest.fixture(scope="module")
def model():
    return hvsfst.train(TINY)


def assert_same(result, wanted):
    found = {one.meaning: one.probability for one in result}
    for meaning in found.keys() | wanted.keys():
        assert found.get(meaning, 0.0) == pytest.approx(wanted.get(meaning, 0.0), abs=2e-5), meaning


@settings(max_examples=8)
@given(SEEDS, st.sampled_from([0.3, 1.0, 5.0]))
def test_a_meaning_sums_its_paths(tiny, seed, cip):
    lattice, strings = random_lattice(seed)
    sums, best = Counter(), Counter()
    for text, heard in strings:
        for meaning, cost in parses(tiny, text, cip=cip):
            sums[meaning] += math.exp(-heard - cost)
            best[meaning] = max(best[meaning], math.exp(-heard - cost))
    options = {"n": 400, "cip": cip, "rescore": False, "lm_scale": 0.0, "word_penalty": 0.0, **EXACT}
    assert_same(tiny.decode(lattice, **options), normalised(sums))
    total = sum(sums.values())
    assert_same(tiny.decode(lattice, best_paths=True, **options), {m: p / total for m, p in best.items()})


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([0.5, 3.0]), st.booleans())
def test_the_engines_agree(tiny, seed, cip, rescore):
    lattice, _ = random_lattice(seed)
    options = {"n": 400, "cip": cip, "rescore": rescore, "semantic_weight": 0.8, "lm_scale": 0.5, **EXACT}
    theirs = tiny.decode(lattice, engine="openfst", **options)
    assert_same(tiny.decode(lattice, **options), {one.meaning: one.probability for one in theirs})


@settings(max_examples=10)
@given(SEEDS)
def test_the_second_pass_mixes_the_parses_of_each_string(model, seed):
    lattice, strings = random_lattice(seed)
    wanted = Counter()
    for text, heard in strings:
        for one in model.parse(text, n=400, **EXACT):
            wanted[one.meaning] += math.exp(-heard) * one.probability
    assert_same(
        model.decode(lattice, n=400, strings=99, lm_scale=0.0, word_penalty=0.0, **EXACT), normalised(wanted)
    )


def test_a_slots_probability_sums_the_meanings_that_hold_it(tiny):
    result = tiny.decode([("to a", 0.6), ("from a", 0.4)], n=400, **EXACT)
    for slot in result[0].slots:
        holders = [one for one in result if (slot.path, slot.value) in [(s.path, s.value) for s in one.slots]]
        assert slot.probability == pytest.approx(sum(one.probability for one in holders), abs=1e-5)


@pytest.mark.parametrize("text", ["to a", "stop b c", "from zzz"])
def test_the_fst_gives_each_path_the_models_cost(tiny, text):
    fst = tiny.to_fst()
    known = [word if fst.input_symbols().member(word) else "<short>" for word in text.split()]
    paths = pynini.compose(pynini.accep(" ".join(known), token_type=fst.input_symbols()), fst).paths()
    costs = sorted(float(weight) for weight in paths.weights())
    assert costs == pytest.approx(sorted(cost for _, cost in parses(tiny, text)), abs=1e-3)


def test_cip_moves_a_path_by_its_logarithm_for_each_concept(tiny):
    def paths(cip):
        fst = tiny.parse("to b c", cip=cip, **EXACT).alignments.to_fst()
        found = fst.paths(output_token_type=fst.output_symbols(), input_token_type=fst.input_symbols())
        return sorted((output, float(weight)) for _, output, weight in found.items())

    for (output, plain), (same, moved) in zip(paths(1.0), paths(7.0), strict=True):
        assert output == same
        assert moved - plain == pytest.approx(output.count("(") * math.log(7.0), abs=1e-4)


def test_pushing_changes_no_total(tiny):
    decoder = decoder_of(tiny).parser
    utterance = from_sentence(decoder.model_data, "from a to b c", np.zeros(0, np.int64))
    pushed = decoder.costs(utterance, data_of(tiny).settings["text"].changed(cip=20.0))
    plain = pushed._replace(potentials=np.zeros_like(pushed.potentials))
    assert np.ptp(pushed.potentials[0]) > 1
    one, other = (
        compose(utterance.edges, utterance.records, decoder.graph, costs, math.inf, math.inf)
        for costs in (pushed, plain)
    )
    assert sorted(one["cost"]) == pytest.approx(sorted(other["cost"]))
    assert backward(one)[0] == pytest.approx(backward(other)[0])


def test_the_semantic_lattice_holds_the_total(tiny):
    lattice, strings = random_lattice(5)
    fst = tiny.decode(lattice, lm_scale=0.0, word_penalty=0.0, rescore=False, **EXACT).alignments.to_fst()
    total = sum(math.exp(-heard - cost) for text, heard in strings for _, cost in parses(tiny, text))
    distance = pynini.shortestdistance(pynini.arcmap(fst, map_type="to_log64"), delta=1e-12, reverse=True)
    assert float(distance[fst.start()]) == pytest.approx(-math.log(total), abs=1e-4)
