"""The hidden-stack CRF's loss and gradient, and a pass of averaged AdaGrad.

loss = -ln Σ(agreeing paths) e^-cost + ln Σ(all paths) e^-cost
∂loss/∂(a part of the cost) = E[its count | agreeing paths] - E[its count | all paths]

A second term asks the words alone to tell the intent, so that the beam can drop wrong ones at the start.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Keys, Singles
from hvsfst.base.hashing import find_key
from hvsfst.base.jit import kernel, loop
from hvsfst.features.contextual import sentence_features
from hvsfst.features.static import word_features
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.trellis import add_costs, chain, posteriors
from hvsfst.graph.weights import Features, Weights, push_costs, score
from hvsfst.search.compose import Costs, compose
from hvsfst.training.alignment.batch import Batch, weigh

_NEGLIGIBLE = 2e-3


class Learner(NamedTuple):
    weights: Weights
    parts: Floats
    """What ties are sums of. Part 0 is always zero, and pads."""
    transition_features: Ints
    potentials: Singles
    intents: Ints
    """For each of the graph's `tops`: its column for words, and its column for the sentence."""
    trie: Trie
    contextual: bool
    """Use the second pass's features."""
    beam: float
    margin: float
    """In the loss of the intent alone."""


class Optimiser(NamedTuple):
    """For the table's entries and then the parts: Σ gradient², and Σ time · step, which gives the average."""

    sums: Singles
    rates: Floats
    """For each column."""
    part_rate: float
    dropout: float
    """The chance that each feature is left out of a step."""


@kernel
def features_of(words: Array, context: Keys, trie: Trie, contextual: bool) -> Features:
    return sentence_features(words, context, trie) if contextual else word_features(words, context)


@kernel
def refresh_transitions(transition_costs: Floats, parts: Floats, transition_features: Ints) -> None:
    for transition in range(len(transition_costs)):
        transition_costs[transition] = 0.0
        for k in range(transition_features.shape[1]):
            transition_costs[transition] += parts[np.uint32(transition_features[transition, k])]


@kernel
def _count(
    edges: Array, sign: float, graph: Graph, transition_features: Ints, by_row: Singles, by_part: Floats
) -> float:
    """Add the expected counts over some paths, and give their total cost."""
    gamma, total = posteriors(edges)
    for e in range(len(edges)):
        if gamma[e] < 1e-5:
            continue
        arc, count = graph.arcs[edges[e].arc], sign * gamma[e]
        for k in range(transition_features.shape[1]):
            by_part[transition_features[arc.transition, k]] += count
        for k in range(FACTORS if edges[e].word >= 0 else 0):
            by_row[edges[e].word, graph.emitters[arc.emitter, k]] += count
        for k in range(FACTORS if arc.push else 0):
            by_row[-1, graph.push_columns[arc.push, k]] += count
    return total


@kernel
def _intent_loss(emission_scores: Singles, intents: Ints, right: np.int64, by_row: Singles) -> float:
    """The loss of a softmax over what the search knows of the intent before it starts."""
    costs, total = np.zeros(len(intents)), np.inf
    for k in range(1, len(intents)):
        for i in range(len(emission_scores)):
            costs[k] += emission_scores[i, intents[k, int(i == len(emission_scores) - 1)]]
        total = add_costs(total, costs[k])
    for k in range(1, len(intents)):
        for i in range(len(emission_scores)):
            by_row[i, intents[k, int(i == len(emission_scores) - 1)]] += (k == right) - math.exp(
                total - costs[k]
            )
    return float(costs[right] - total)


@kernel
def gradient(
    words: Array, features: Features, numerator: Array, graph: Graph, learner: Learner, boost: float
) -> tuple[float, Singles, Floats]:
    """The loss, and its gradient by each row's columns and by each part."""
    emission_scores = score(learner.weights, features)
    emission_scores *= boost
    costs = Costs(
        learner.weights.transition_costs,
        push_costs(emission_scores, graph.push_columns, 0.0, 1.0),
        emission_scores,
        1.0,
        learner.potentials,
    )
    by_row, by_part = np.zeros(emission_scores.shape, np.float32), np.zeros(len(learner.parts))
    weigh(numerator, words, graph, costs)
    loss = _count(numerator, 1.0, graph, learner.transition_features, by_row, by_part)
    for column in range(
        1, emission_scores.shape[1]
    ):  # a handicap, so that the right intent must win by a margin
        emission_scores[-1, column] += learner.margin * by_row[-1, column]
    denominator = compose(chain(len(words)), words, graph, costs, learner.beam, 0.65 * learner.beam)
    if len(denominator) == 0:
        return 0.0, np.zeros_like(by_row), np.zeros_like(by_part)
    loss -= _count(denominator, -1.0, graph, learner.transition_features, by_row, by_part)
    intent = 0
    for edge in numerator:
        intent = max(intent, graph.states[graph.arcs[edge.arc].target].top)
    if intent:
        loss += _intent_loss(emission_scores, learner.intents, np.int64(intent), by_row)
    by_part[0] = 0.0
    return loss, by_row, by_part


@loop
def _step(optimiser: Optimiser, which: int, slope: float, time: float, rate: float) -> float:
    optimiser.sums[which, 0] += slope * slope
    step = -rate * slope / math.sqrt(optimiser.sums[which, 0])
    optimiser.sums[which, 1] += time * step
    return step


@kernel
def _descend(
    learner: Learner,
    optimiser: Optimiser,
    features: Features,
    by_row: Singles,
    by_part: Floats,
    weight: float,
    time: float,
) -> None:
    weights = learner.weights
    for part in range(len(by_part)):
        if abs(by_part[part]) > _NEGLIGIBLE:
            learner.parts[part] += _step(
                optimiser, len(weights.cost) + part, weight * by_part[part], time, optimiser.part_rate
            )
    for i in range(len(by_row)):
        row, steep = by_row[i], 0
        for column in range(1, len(row)):
            steep += abs(row[column]) > _NEGLIGIBLE
        for k in range(features.start[i], features.start[i + (steep > 0)]):
            feature = find_key(weights.keys, weights.slots, features.keys[k])
            if feature >= 0:
                for entry in range(np.uint32(weights.start[feature]), np.uint32(weights.start[feature + 1])):
                    column = weights.column[entry]
                    slope, rate = row[np.uint32(column)], optimiser.rates[np.uint32(column)]
                    if abs(slope) > _NEGLIGIBLE:
                        weights.cost[entry] += _step(optimiser, entry, weight * slope, time, rate)


@kernel
def learn(
    batch: Batch, words: Array, order: Ints, time: int, graph: Graph, learner: Learner, optimiser: Optimiser
) -> float:
    """One step for each sentence in `order`, read from `words`, in which some are hidden."""
    total = 0.0
    np.random.seed(time)
    for n in range(len(order)):
        if n % 4 == 0:
            refresh_transitions(learner.weights.transition_costs, learner.parts, learner.transition_features)
        start, end = batch.bounds[order[n]], batch.bounds[order[n] + 1]
        sentence = words[start[0] : end[0]]
        features = features_of(sentence, batch.context[start[2] : end[2]], learner.trie, learner.contextual)
        for k in range(len(features.keys)):
            if np.random.random() < optimiser.dropout:
                features.keys[k] = 0
        boost = 1 / (1 - optimiser.dropout)
        loss, by_row, by_part = gradient(
            sentence, features, batch.edges[start[1] : end[1]], graph, learner, boost
        )
        _descend(learner, optimiser, features, by_row, by_part, batch.weights[order[n]], float(time + n))
        total += loss
    return total
