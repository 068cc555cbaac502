"""The training algorithms, against brute force and finite differences."""

import math
from collections import Counter

import numpy as np
import pytest
from brute import TINY, graph_paths, parses, path_meaning

import hvsfst
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import Corpus
from hvsfst.corpus.rows import example_from
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.features.static import word_features
from hvsfst.graph.graph import ANY, FINAL
from hvsfst.graph.trellis import backward
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import score
from hvsfst.meanings.tree import format_meaning
from hvsfst.search.pushing import potentials
from hvsfst.training.crf.adagrad import sum_transitions
from hvsfst.training.crf.gradient import Objective, gradient
from hvsfst.training.crf.recipe import CorpusSize
from hvsfst.training.crf.topology import discriminative_graph
from hvsfst.training.crf.transitions import TransitionFeatures
from hvsfst.training.hvs import generative
from hvsfst.training.hvs.emissions import UNKNOWN_WORDS
from hvsfst.training.pipeline import Job, Training

GRAPHS = [discriminative_graph, lambda inventory: generative.generative_graph(inventory, False)]


def aligned(make, rows=TINY):
    training = Training(Job(Corpus([example_from(row) for row in rows]), {}, 4, False, Progress(False)))
    training.align(builder := make(training.inventory))
    return training, builder


REPEATED_VALUES = [*TINY[:2], *TINY[3:], ("a to a", 'go(to(city="a"))'), ("a a", 'stop(city="a", city="a")')]
GROUPINGS = [
    ("x y z", 'a(p="x", q="y"), a(p="z")'),
    ("x y z", 'a(p="x"), a(p="z", q="y")'),
    ("x x", 'a(p="x"), a(p="x")'),
]


@pytest.mark.parametrize("rows", [REPEATED_VALUES, GROUPINGS])
@pytest.mark.parametrize("make", GRAPHS)
def test_the_agreeing_paths_are_all_those_with_the_right_meaning(make, rows):
    training, _ = aligned(make, rows)
    batch, graph = training.batch, training.graph
    for i, sentence in enumerate(training.sentences):
        (word, edge, _), (word_end, edge_end, _) = batch.bounds[i : i + 2]
        paths = graph_paths(graph, batch.words["id"][word:word_end].tolist())
        meanings = Counter(path_meaning(training.inventory.stacks, path, sentence.words) for path in paths)
        found = math.exp(-backward(batch.edges[edge:edge_end])[0])  # every edge costs 0, so this counts paths
        assert found == pytest.approx(meanings[format_meaning(sentence.example.meaning)])


def test_the_gradient_by_finite_differences():
    training, builder = aligned(discriminative_graph)
    batch, graph, random = training.batch, training.graph, np.random.default_rng(1)
    features = TransitionFeatures(builder, training.inventory, CorpusSize(len(TINY), 2, 1.0)).of_transitions
    (word, edge, _), (word_end, edge_end, _) = batch.bounds[2:4]
    words, transition_costs = batch.words[word:word_end], np.zeros(len(builder.transitions))
    scores = random.normal(0, 0.3, (len(words) + 1, len(builder.columns))).astype(np.float32)
    feature_costs = random.normal(0, 0.5, features.max() + 1)
    scores[:, 0] = feature_costs[0] = 0.0

    def evaluate():
        sum_transitions(transition_costs, feature_costs, features)
        ahead = potentials(graph, transition_costs, 0.0)
        objective = Objective(graph, transition_costs, features, ahead, math.inf)
        return gradient(objective, words, scores, batch.edges[edge:edge_end], len(feature_costs))

    _, by_score, by_transition = evaluate()
    for values, slopes, free in (
        (scores.ravel(), by_score.ravel(), np.flatnonzero(scores)),
        (feature_costs, by_transition, np.flatnonzero(feature_costs)),
    ):
        chosen = [*np.argsort(-abs(slopes))[:10], *random.choice(free, 25)]
        assert abs(slopes[chosen[9]]) > 0.1
        for i in chosen:
            values[i] += 0.01
            above = evaluate().loss
            values[i] -= 0.02
            below = evaluate().loss
            values[i] += 0.01
            assert (above - below) / 0.02 == pytest.approx(slopes[i], abs=5e-3)


@pytest.mark.parametrize("one_push", [False, True])
def test_the_generative_model_is_a_distribution(one_push):
    rows = [("please go to a", 'go(to(city="a"))'), ("go to b c", 'go(to(city="b c"))'), ("stop", "stop")]
    model = hvsfst.train(rows, method="generative", one_push=one_push)
    parts, graph = data_of(model), decoder_of(model).parser.graph
    words = parts.vocabulary.describe(parts.vocabulary.words[: parts.vocabulary.trained])
    rows = score(parts.static, word_features(words, np.zeros(0, np.int64)))[:-1]
    stands_for = np.where(np.arange(len(words)) < len(SHAPES), UNKNOWN_WORDS, 1)
    emitted = stands_for @ np.exp(-rows[:, graph.emitters].sum(2, dtype=float))
    arcs = graph.arcs
    shares = np.exp(-parts.static.transition_costs[arcs["transition"]] - arcs["word_cost"])
    shares *= np.where(arcs["word"] == ANY, emitted[arcs["emitter"]], 1.0)
    assert np.delete(np.bincount(arcs["source"], shares), FINAL) == pytest.approx(1.0, abs=1e-4)


def test_the_e_step_sums_the_agreeing_paths():
    training, builder = aligned(GRAPHS[1])
    weights = generative.train_generative(
        builder, training.graph, training.inventory, training.batch, Progress(False)
    )
    model = hvsfst.Model(training.model_data("generative", weights))
    wanted = [sum(math.exp(-c) for m, c in parses(model, text) if m == meaning) for text, meaning in TINY]
    assert generative.expected_counts(training.batch, training.graph, weights)[1] == pytest.approx(
        -np.log(wanted).sum()
    )


def test_em_raises_the_likelihood(monkeypatch):
    training, builder = aligned(GRAPHS[1])
    stages = (builder, training.graph, training.inventory, training.batch, Progress(False))
    costs = []
    for rounds in (1, 2, 5):
        monkeypatch.setattr(generative, "_ITERATIONS", rounds)
        weights = generative.train_generative(*stages)
        costs.append(generative.expected_counts(training.batch, training.graph, weights)[1])
    assert costs[0] > costs[1] > costs[2]
