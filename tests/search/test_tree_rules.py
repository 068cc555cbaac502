"""The tree rules and several requests, against every path written out, OpenFst and the exported graph."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pynini
import pytest
from brute import EXACT, meaning_of, normalised, parses, random_lattice, search_alone

import hvsfst
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.graph.graph import ANY, START
from hvsfst.graph.replace import replace_nonterminals
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.search.compose import compose

ORDERS = [
    ("tea", 'add(item="tea")'),
    ("tea cake", 'add(item="tea"), add(item="cake")'),
    ("tea ice milk", 'add(item="tea", with="ice", with="milk")'),
    ("stop", "stop"),
]
WORDS = ("tea", "cake", "ice", "stop", "and", "")
STATIC = {"n": 999, "rescore": False, "lm_scale": 0.0, "word_penalty": 0.0, **EXACT}


@pytest.fixture(scope="module")
def menu():
    return search_alone(hvsfst.train(ORDERS))


def totals(found):
    """The weight of each meaning, from (meaning, cost) pairs."""
    sums = Counter()
    for meaning, cost in found:
        sums[meaning] += math.exp(-cost)
    return sums


def posteriors(result):
    return Counter({one.meaning: one.probability for one in result})


def distance(one, other):
    return max(abs(one.get(meaning, 0.0) - other.get(meaning, 0.0)) for meaning in {*one, *other})


@pytest.mark.parametrize("method", ["generative", "discriminative"])
def test_no_path_leaves_empty_a_parent_that_training_always_fills(menu, method):
    model = menu if method == "discriminative" else hvsfst.train(ORDERS, method=method)
    meanings = {meaning for meaning, _ in parses(model, "and tea stop")}
    assert 'add(item="tea"), stop' in meanings
    assert [meaning for meaning in meanings if re.search(r"\badd(?!\()", meaning)] == []


def test_a_single_child_pays_each_time_that_it_comes_again_and_a_list_does_not(menu):
    data = data_of(menu)
    (item,) = data.root.stacks.singles
    toll = data.static.transition_costs[data.root.again[item]]
    forgetful = replace_nonterminals(replace(data.root, again=data.root.again[:0]), data.lexicon)

    def repeats(meaning):
        counts = [sum(child.name == "item" for child in one.children) for one in parse_meaning(meaning)]
        return sum(max(count - 1, 0) for count in counts)

    plain = totals(parses(menu, "tea cake ice", graph=forgetful))
    wanted = {meaning: weight * math.exp(-toll * repeats(meaning)) for meaning, weight in plain.items()}
    assert toll > 2 and {repeats(meaning) for meaning in plain} == {0, 1, 2}
    assert totals(parses(menu, "tea cake ice")) == pytest.approx(wanted, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_each_grouping_of_a_lattice_sums_its_own_paths(menu, seed):
    lattice, strings = random_lattice(seed, WORDS)
    wanted = totals(
        (meaning, heard + cost) for text, heard in strings for meaning, cost in parses(menu, text)
    )
    assert any(meaning.count("add(") > 1 for meaning in wanted)
    assert distance(posteriors(menu.decode(lattice, **STATIC)), normalised(wanted)) < 2e-5


@pytest.mark.parametrize("rescore", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_engines_agree_on_trees(menu, seed, rescore):
    lattice, _ = random_lattice(seed, WORDS)
    options = STATIC | {"rescore": rescore}
    ours, theirs = (menu.decode(lattice, engine=engine, **options) for engine in ("native", "openfst"))
    assert distance(posteriors(ours), posteriors(theirs)) < 2e-5


def test_the_exported_graph_gives_each_tree_the_models_weight(menu):
    fst = menu.to_fst()
    composed = pynini.compose(pynini.accep("tea cake ice", token_type=fst.input_symbols()), fst)
    paths = composed.paths(output_token_type=fst.output_symbols(), input_token_type=fst.input_symbols())
    found = totals((meaning_of(output), float(weight)) for _, output, weight in paths.items())
    assert found == pytest.approx(totals(parses(menu, "tea cake ice")), rel=1e-3, abs=0)
    assert found.most_common(1)[0][0] == 'add(item="cake", with="ice"), add(item="tea")'


def test_the_semantic_lattice_has_a_path_for_each_grouping(menu):
    result = menu.parse("tea ice cake", n=999, **EXACT)
    fst = result.lattice.to_fst()
    paths = fst.paths(output_token_type=fst.output_symbols(), input_token_type=fst.input_symbols())
    found = totals((meaning_of(output), float(weight)) for _, output, weight in paths.items())
    assert {
        'add(item="cake"), add(item="tea", with="ice")',
        'add(item="cake", with="ice"), add(item="tea")',
    } < found.keys()
    assert distance(found, posteriors(result)) < 1e-5


def test_a_saved_model_keeps_its_rules(menu, tmp_path):
    menu.save(tmp_path / "menu.hvs")
    loaded = hvsfst.load(tmp_path / "menu.hvs")
    assert list(parses(loaded, "tea cake")) == list(parses(menu, "tea cake"))


def test_a_word_that_speaks_for_an_intent_out_of_reach_does_not_narrow_the_beam(menu):
    data, parser = data_of(menu), decoder_of(menu).parser
    utterance = from_sentence(data, "tea ice", np.zeros(0, np.int64))
    costs = parser.costs(utterance, data.settings["text"])
    boundary, stop = data.root.boundary, data.root.tops[data.root.stacks.paths.index(("stop",))]
    costs.emission_scores[:2, stop] = 100.0, -30.0
    transition_costs = costs.transition_costs.copy()
    arcs = parser.graph.arcs
    (nothing,) = arcs["transition"][(arcs["source"] == START) & (arcs["word"] == ANY)]
    transition_costs[[boundary.by_word, boundary.unmarked, nothing]] = 100.0, 33.0, 100.0
    costs = costs._replace(transition_costs=transition_costs)
    inputs = utterance.edges, utterance.records, parser.graph, costs
    narrow, wide = (compose(*inputs, beam, 0.0)["arc"].tolist() for beam in (8.0, math.inf))
    assert narrow == wide
