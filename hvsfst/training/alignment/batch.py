"""All the training sentences as flat arrays, each with its numerator lattice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, floats, ints
from hvsfst.base.jit import kernel
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import UNKNOWN_WORD
from hvsfst.features.static import context_keys, word_features
from hvsfst.graph.graph import Graph
from hvsfst.graph.trellis import EDGE, prune
from hvsfst.graph.vocabulary import SHAPES, WORD
from hvsfst.graph.weights import Weights, push_costs, score
from hvsfst.search.costs import Costs, arc_cost
from hvsfst.text.normalise import key
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.numerator import numerator_lattice
from hvsfst.training.alignment.sentences import Sentence, Skipped


class Batch(NamedTuple):
    bounds: Ints
    """Shape (sentences + 1, 3): where each one's words, edges and context start."""
    words: Array
    edges: Array
    context: Keys
    weights: Floats
    values: Ints
    """Shape (words, 3): whether a value starts at each word; and, if one covers it, that value's support and
    whether its slot is closed."""


def make_batch(
    sentences: Sequence[Sentence], inventory: Inventory, graph: Graph, progress: Progress
) -> tuple[Batch, list[Sentence], list[Skipped]]:
    """The batch, the sentences that are in it, and those with an empty numerator."""
    bounds = [(0, 0, 0)]
    words = bytearray()
    edges = bytearray()
    context = []
    values = []
    kept = []
    skipped = []
    for sentence in progress.over(sentences, "aligning"):
        described = inventory.vocabulary.describe(
            SHAPES[0] if w == UNKNOWN_WORD else w for w in sentence.words
        )
        paths = numerator_lattice(sentence, described, inventory.stacks, graph)
        if len(paths):
            words += described.tobytes()
            edges += paths.tobytes()
            context += context_keys(sentence.example.context).tolist()
            values += _values(sentence, inventory)
            bounds.append((len(values), bounds[-1][1] + len(paths), len(context)))
            kept.append(sentence)
        elif not sentence.heard:
            reason = "no alignment was found that gives each concept and value words of its own"
            skipped.append(Skipped(sentence.example, reason))
    weights = floats([sentence.weight for sentence in kept])
    arrays = np.frombuffer(words, WORD), np.frombuffer(edges, EDGE), np.array(context, np.int64)
    return Batch(ints(bounds), *arrays, weights, ints(values).reshape(-1, 3)), kept, skipped


def concatenated(first: Batch, second: Batch) -> Batch:
    bounds = np.concatenate((first.bounds, first.bounds[-1] + second.bounds[1:]))
    arrays = (np.concatenate((getattr(first, name), getattr(second, name))) for name in Batch._fields[1:])
    return Batch(bounds, *arrays)


def _values(sentence: Sentence, inventory: Inventory) -> list[tuple[int, int, int]]:
    marks = [(0, 0, 0)] * len(sentence.words)
    for item in sentence.items:
        for start, end in item.spans if item.label.is_verbatim else ():
            support = inventory.support.get((item.label.name, tuple(map(key, sentence.words[start:end]))), 1)
            spec = inventory.lexicon.slots.get(item.label.name)
            is_closed = int(spec is not None and spec.is_closed)
            marks[start:end] = [(int(at == start), support, is_closed) for at in range(start, end)]
    return marks


@kernel
def weigh(edges: Array, words: Array, graph: Graph, costs: Costs) -> None:
    """Set the costs of a numerator lattice. A trie's arc is closed where gazetteer dropout hid its word."""
    for edge in edges:
        edge.cost = arc_cost(graph, costs, edge.arc, edge.word)
        if graph.arcs[edge.arc].word >= 0 and graph.arcs[edge.arc].word != words[edge.word].id:
            edge.cost = np.inf


def weighed_paths(batch: Batch, i: int, graph: Graph, weights: Weights) -> Array:
    """One sentence's numerator lattice under the static weights."""
    (word, edge, tag), (word_end, edge_end, tag_end) = batch.bounds[i : i + 2].tolist()
    words, edges = batch.words[word:word_end], batch.edges[edge:edge_end]
    emission_scores = score(weights, word_features(words, batch.context[tag:tag_end]))
    pushes = push_costs(emission_scores, graph.push_columns, 0.0, 1.0)
    no_potentials = np.zeros((2, 0), np.float32)
    weigh(edges, words, graph, Costs(weights.transition_costs, pushes, emission_scores, 1.0, no_potentials))
    return edges


def best_arcs(batch: Batch, i: int, graph: Graph, weights: Weights) -> Array:
    """The graph's arcs along one sentence's best alignment."""
    edges = weighed_paths(batch, i, graph, weights)
    nodes = int(edges["target"][-1]) + 1
    best = prune(edges, nodes, nodes - 1, 0.0)
    path = []
    at = 0
    for source, target, _, _, arc, _ in best.tolist():  # ties leave more than one path
        if source == at:
            path.append(arc)
            at = target
    return graph.arcs.take(path)
