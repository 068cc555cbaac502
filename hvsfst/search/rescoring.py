"""The second pass: parse the best word strings again, with wider context, and normalise each.

P(meaning | audio) = Σ over strings W of P(W | audio) · P(meaning | W)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Keys, Singles
from hvsfst.base.jit import kernel
from hvsfst.features.contextual import sentence_features
from hvsfst.graph.graph import Graph
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.trellis import add_costs, chain
from hvsfst.graph.weights import Weights, push_costs, score
from hvsfst.search.compose import Costs, compose
from hvsfst.search.determinize import HYPOTHESIS, PUSH, STEP, Concepts, NBest, determinize

KEPT = 0.75
"""The share of the search's beam within which finished paths are kept."""


class ContextualPass(NamedTuple):
    weights: Weights
    trie: Trie
    transition_costs: Floats
    potentials: Singles
    penalty: float
    beam: float


def parse_sentence(
    words: Array, context: Keys, graph: Graph, contextual: ContextualPass, beam: float
) -> Array:
    """The semantic lattice of one word string."""
    emission_scores = score(contextual.weights, sentence_features(words, context, contextual.trie))
    costs = Costs(
        contextual.transition_costs,
        push_costs(emission_scores, graph.push_columns, contextual.penalty, 1.0),
        emission_scores,
        1.0,
        contextual.potentials,
    )
    return compose(chain(len(words)), words, graph, costs, beam, KEPT * beam)


@kernel
def string_posteriors(lattice: Array, words: Array, strings: NBest) -> Floats:
    """P(W | audio) among the given strings, each summed over its paths in the word lattice."""
    costs, lowest = np.empty(len(strings.hypotheses)), np.inf
    for r in range(len(costs)):
        steps = strings.steps[strings.hypotheses[r].step :][: strings.hypotheses[r].steps]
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
def _append(found: NBest, more: NBest, posterior: float, string: Array) -> NBest:
    """Join the readings of one string to the rest, weighted by its share and pointing at its words."""
    r, s, p = len(found.hypotheses), len(found.steps), len(found.pushes)
    joined = NBest(
        np.empty(r + len(more.hypotheses), HYPOTHESIS),
        np.empty(s + len(more.steps), STEP),
        np.empty(p + len(more.pushes), PUSH),
    )
    for i in range(len(joined.hypotheses)):
        joined.hypotheses[i] = found.hypotheses[i] if i < r else more.hypotheses[i - r]
    for i in range(len(joined.steps)):
        joined.steps[i] = found.steps[i] if i < s else more.steps[i - s]
    for i in range(len(joined.pushes)):
        joined.pushes[i] = found.pushes[i] if i < p else more.pushes[i - p]
    for hypothesis in joined.hypotheses[r:]:
        hypothesis.probability, hypothesis.best = (
            posterior * hypothesis.probability,
            posterior * hypothesis.best,
        )
        hypothesis.step, hypothesis.push = hypothesis.step + s, hypothesis.push + p
    for step in joined.steps[s:]:
        step.word, step.link = string[step.word].word, string[step.word].link
    return joined


def rescore(
    lattice: Array,
    words: Array,
    context: Keys,
    strings: NBest,
    graph: Graph,
    contextual: ContextualPass,
    concepts: Concepts,
    mode: int,
    width: int,
) -> NBest:
    """The readings of all the strings. The less likely a string, the narrower its beam."""
    posteriors = string_posteriors(lattice, words, strings).tolist()
    found = nothing = NBest(np.empty(0, HYPOTHESIS), np.empty(0, STEP), np.empty(0, PUSH))
    for posterior, (_, _, _, step, steps, _, _) in zip(posteriors, strings.hypotheses.tolist(), strict=True):
        string, behind = (
            strings.steps[step : step + steps],
            math.log(max(posteriors) / max(posterior, 1e-300)),
        )
        if not steps:  # silence has the empty meaning, whose key is 0
            silence = nothing._replace(hypotheses=np.array([(0, 1.0, 1.0, 0, 0, 0, 0)], HYPOTHESIS))
            found = _append(found, silence, posterior, string)
        elif behind <= contextual.beam / 2:
            sentence, beam = (
                words.take(string["word"]),
                max(contextual.beam - 1.5 * behind, contextual.beam / 2),
            )
            if len(edges := parse_sentence(sentence, context, graph, contextual, beam)):
                more = determinize(
                    edges,
                    graph.arcs,
                    sentence,
                    concepts._replace(is_cue=concepts.is_cue.take(string["word"])),
                    mode,
                    width,
                    KEPT * beam,
                )
                found = _append(found, more, posterior, string)
    return found
