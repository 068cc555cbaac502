"""The search, unpruned, against every path written out, and against OpenFst."""

import itertools
import math
from collections import Counter

import numpy as np
import pynini
import pytest
from brute import EXACT, TINY, normalised, parses, random_lattice, search_alone
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hvsfst
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.graph.trellis import backward
from hvsfst.lm.compose import word_lattice
from hvsfst.search.compose import compose
from hvsfst.search.context import RADIUS, expand_context
from hvsfst.search.nbest import likeliest_strings
from hvsfst.search.pushing import NO_LOOKAHEAD

SEEDS = st.integers(0, 10_000)


@pytest.fixture(scope="module", params=["generative", "discriminative"])
def tiny(request):
    return search_alone(hvsfst.train(TINY, method=request.param))


@pytest.fixture(scope="module")
def model():
    return search_alone(hvsfst.train(TINY))


def assert_same(result, wanted):
    found = {one.meaning: one.probability for one in result}
    for meaning in found.keys() | wanted.keys():
        assert found.get(meaning, 0.0) == pytest.approx(wanted.get(meaning, 0.0), abs=2e-5), meaning


@settings(max_examples=8, phases=[Phase.generate])
@given(SEEDS, st.sampled_from([0.3, 1.0, 5.0]))
def test_a_meaning_sums_its_paths(tiny, seed, cip):
    lattice, strings = random_lattice(seed)
    sums, best = Counter(), Counter()
    for text, heard in strings:
        for meaning, cost in parses(tiny, text, refund=True, cip=cip):
            sums[meaning] += math.exp(-heard - cost)
            best[meaning] = max(best[meaning], math.exp(-heard - cost))
    options = {"n": 400, "cip": cip, "rescore": False, "lm_scale": 0.0, "word_penalty": 0.0, **EXACT}
    assert_same(tiny.decode(lattice, **options), normalised(sums))
    total = sum(sums.values())
    found = {one.meaning: one.probability for one in tiny.decode(lattice, best_paths=True, **options)}
    assert normalised(found) == pytest.approx(normalised({m: best[m] for m in found}), abs=1e-4)
    assert cip != 1 or max(found.values()) == pytest.approx(max(best.values()) / total, abs=2e-5)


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
    assert_same(model.decode(lattice, n=400, lm_scale=0.0, word_penalty=0.0, **EXACT), normalised(wanted))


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
        assert moved - plain == pytest.approx(output.count("(") * math.log(7.0), abs=3e-3)


def test_pushing_changes_no_total(tiny):
    decoder = decoder_of(tiny).parser
    utterance = from_sentence(decoder.model_data, "from a to b c", np.zeros(0, np.int64))
    pushed = decoder.costs(utterance, data_of(tiny).settings["text"].changed(cip=20.0))
    plain = pushed._replace(potentials=np.zeros_like(pushed.potentials), values=NO_LOOKAHEAD)
    assert np.ptp(pushed.potentials[0]) > 1 or pushed.values.of_states.any()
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


@settings(max_examples=40)
@given(SEEDS)
def test_determinised_words_have_each_strings_total(seed):
    lattice, strings = random_lattice(seed, words=("a", "b", ""))
    wanted = Counter()
    for text, cost in strings:
        wanted[text] += math.exp(-cost)
    found = [(" ".join(words), posterior) for words, posterior in likeliest_strings(lattice, 100)]
    assert dict(found) == pytest.approx(normalised(wanted), abs=1e-4)
    assert [p for _, p in found] == sorted((p for _, p in found), reverse=True)


def sausage(bins):
    """A confusion network from a list of {word: probability}."""
    arcs = [(i, word, -math.log(p)) for i, words in enumerate(bins) for word, p in words.items()]
    source, words, costs = zip(*arcs, strict=True)
    return hvsfst.make_lattice(
        source,
        np.add(source, 1),
        np.arange(len(arcs)),
        words,
        start=0,
        finals=[(len(bins), 0, 0)],
        language=costs,
    )


def random_sausage(seed, length):
    random = np.random.default_rng(seed)
    words = ["to", "a", "b", "c", "stop", "from", ""]
    return [
        dict(zip(random.choice(words, 2, replace=False).tolist(), (p, 1 - p), strict=True))
        for p in random.uniform(0.3, 0.7, length)
    ]


def paths_of(edges):
    into = {0: [()]}
    for k, edge in enumerate(edges):
        into.setdefault(edge["target"], []).extend((*path, k) for path in into[edge["source"]])
    return [edges[list(path)] for path in into[edges[-1]["target"]]]


@settings(max_examples=15)
@given(SEEDS)
def test_a_context_lattice_has_each_string_once_with_its_own_window(seed):
    bins = random_sausage(seed, 7)
    lattice, wanted = sausage(bins), Counter()
    for choice in itertools.product(*(words.items() for words in bins)):
        wanted[tuple(word for word, _ in choice if word)] += math.prod(p for _, p in choice)
    edges = word_lattice(lattice.source, lattice.target, lattice.label, lattice.costs(), 0.0)
    expanded, found = expand_context(edges, 40.0), []
    windows = [
        list(words[max(i - RADIUS, 0) : i + RADIUS + 1])
        for words, start, end, _ in expanded.stretches
        for i in range(start, end)
    ]
    for path in paths_of(expanded.edges):
        rows = path["word"][path["word"] >= 0]
        said = expanded.words[rows].tolist()
        assert [windows[row] for row in rows] == [
            said[max(i - RADIUS, 0) : i + RADIUS + 1] for i in range(len(said))
        ]
        found.append((tuple(lattice.words[word] for word in said), math.exp(-path["cost"].sum())))
    assert len(found) == len(wanted) > 20 and dict(found) == pytest.approx(wanted)
    assert len(expanded.words) < sum(map(len, wanted))


@pytest.mark.parametrize("seed", range(3))
def test_shared_links_are_near_the_exact_mixture_and_the_engines_agree_on_them(model, seed):
    lattice, options = sausage(random_sausage(seed, 5)), {"n": 999, "beam": 150.0, "word_beam": 30.0}
    shared, exact, oracle = (
        {
            one.meaning: one.probability
            for one in model.decode(lattice, rejection=-math.inf, **options, **more)
        }
        for more in ({}, {"strings": 32}, {"engine": "openfst"})
    )
    assert max(abs(p - shared.get(meaning, 0.0)) for meaning, p in exact.items()) < 0.03
    assert max(abs(p - shared.get(meaning, 0.0)) for meaning, p in oracle.items()) < 1e-3


def test_a_meaning_is_found_far_beyond_the_best_strings(flights):
    """Of 4,096 strings, the best that has "austin" is not among the first 2,000."""
    filler = [{"well": 0.5, "so": 0.5}] * 11
    lattice = sausage([*filler, {"flights": 1.0}, {"to": 1.0}, {"denver": 0.6, "austin": 0.4}])
    result = flights.decode(lattice, n=100, rejection=-math.inf)
    denver, austin = (sum(o.probability for o in result if c in o.text) for c in ("denver", "austin"))
    assert austin / denver == pytest.approx(0.4 / 0.6, rel=0.4)
    assert "austin" not in str([one.meaning for one in flights.decode(lattice, strings=8)])


def test_a_merged_parent_pays_cip_once(tiny):
    def posteriors(cip):
        return {one.meaning: one.probability for one in tiny.parse("to a to b c", n=999, cip=cip, **EXACT)}

    plain, penalised = posteriors(1.0), posteriors(3.0)
    one, two = 'go(to(city="b c"))', 'go(to(city="a", city="b c"))'
    assert penalised[two] / penalised[one] == pytest.approx(plain[two] / plain[one] / 3.0, rel=1e-3)
    assert sum(penalised.values()) == pytest.approx(1.0, abs=1e-3)
