"""The second pass: parse the best word strings again, with wider context, and normalise each.

P(meaning | audio) = Σ over strings W of P(W | audio) · P(meaning | W)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hvsfst.arrays import Array, Floats, Keys, Singles
from hvsfst.graph.graph import Graph
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.weights import Weights, push_costs, score
from hvsfst.jit import kernel
from hvsfst.search.compose import Costs, compose
from hvsfst.search.context import sentence_features
from hvsfst.search.readings import PUSH, READING, STEP, Concepts, Readings, best_readings
from hvsfst.search.trellis import add_costs, chain

KEPT = 0.75
"""The share of the search's beam within which finished paths are kept."""


class SecondPass(NamedTuple):
    weights: Weights
    trie: Trie
    ties: Floats
    potentials: Singles
    penalty: float
    beam: float


def parse_sentence(words: Array, context: Keys, graph: Graph, second: SecondPass, beam: float) -> Array:
    """The semantic lattice of one word string."""
    rows = score(second.weights, sentence_features(words, context, second.trie))
    costs = Costs(
        second.ties, push_costs(rows, graph.pushers, second.penalty, 1.0), rows, 1.0, second.potentials
    )
    return compose(chain(len(words)), words, graph, costs, beam, KEPT * beam)


@kernel
def string_shares(lattice: Array, words: Array, strings: Readings) -> Floats:
    """P(W | audio) among the given strings, each summed over its paths in the word lattice."""
    costs, lowest = np.empty(len(strings.readings)), np.inf
    for r in range(len(costs)):
        steps = strings.steps[strings.readings[r].step :][: strings.readings[r].steps]
        reached = np.full((lattice[-1].target + 1, len(steps) + 1), np.inf)
        reached[0, 0] = 0.0
        for link in lattice:
            for i in range(len(steps) + (link.word < 0)):
                so_far, j = reached[link.source, i], i + (link.word >= 0)
                if so_far < np.inf and (link.word < 0 or words[link.word].key == words[steps[i].word].key):
                    reached[link.target, j] = add_costs(reached[link.target, j], so_far + link.cost)
        costs[r], lowest = reached[-1, -1], min(lowest, reached[-1, -1])
    total = 0.0
    for r in range(len(costs)):
        costs[r] = math.exp(lowest - costs[r])
        total += costs[r]
    for r in range(len(costs)):
        costs[r] /= total
    return costs


@kernel
def _append(found: Readings, more: Readings, share: float, string: Array) -> Readings:
    """Join the readings of one string to the rest, weighted by its share and pointing at its words."""
    r, s, p = len(found.readings), len(found.steps), len(found.pushes)
    joined = Readings(
        np.empty(r + len(more.readings), READING),
        np.empty(s + len(more.steps), STEP),
        np.empty(p + len(more.pushes), PUSH),
    )
    for i in range(len(joined.readings)):
        joined.readings[i] = found.readings[i] if i < r else more.readings[i - r]
    for i in range(len(joined.steps)):
        joined.steps[i] = found.steps[i] if i < s else more.steps[i - s]
    for i in range(len(joined.pushes)):
        joined.pushes[i] = found.pushes[i] if i < p else more.pushes[i - p]
    for reading in joined.readings[r:]:
        reading.probability, reading.best = share * reading.probability, share * reading.best
        reading.step, reading.push = reading.step + s, reading.push + p
    for step in joined.steps[s:]:
        step.word, step.link = string[step.word].word, string[step.word].link
    return joined


def rescore(
    lattice: Array,
    words: Array,
    context: Keys,
    strings: Readings,
    graph: Graph,
    second: SecondPass,
    concepts: Concepts,
    mode: int,
    width: int,
) -> Readings:
    """The readings of all the strings. The less likely a string, the narrower its beam."""
    shares = string_shares(lattice, words, strings).tolist()
    found = nothing = Readings(np.empty(0, READING), np.empty(0, STEP), np.empty(0, PUSH))
    for share, (_, _, _, step, steps, _, _) in zip(shares, strings.readings.tolist(), strict=True):
        string, behind = strings.steps[step : step + steps], math.log(max(shares) / max(share, 1e-300))
        if not steps:  # silence has the empty meaning, whose key is 0
            silence = nothing._replace(readings=np.array([(0, 1.0, 1.0, 0, 0, 0, 0)], READING))
            found = _append(found, silence, share, string)
        elif behind <= second.beam / 2:
            sentence, beam = words.take(string["word"]), max(second.beam - 1.5 * behind, second.beam / 2)
            if len(edges := parse_sentence(sentence, context, graph, second, beam)):
                more = best_readings(edges, graph.arcs, sentence, concepts, mode, width, KEPT * beam)
                found = _append(found, more, share, string)
    return found
