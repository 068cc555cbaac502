"""What lies ahead of each node of a word lattice, so that the beam can use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Keys, Singles
from hvsfst.base.jit import inline, kernel, loop
from hvsfst.graph.graph import Graph

_NODE = np.dtype(
    [
        ("forward", "f8"),  # the least cost of the lattice up to the node
        ("backward", "f8"),
        ("lists", "i8"),  # the value lists in which a word that leaves it begins a phrase, as bits
        ("ended", "i4"),  # 1 if no word can follow
        ("expands", "i4"),  # 1 if a word leaves it, or it is the end: elsewhere the graph's epsilons can wait
        ("stretch", "i4"),  # in a context lattice, that of the best link into it
    ],
    align=True,
)


class Lookahead(NamedTuple):
    nodes: Array
    tops: Singles
    """Shape (nodes, top-level concepts + 2): how much more the words to come cost under each than at best.

    The word that tells the intent may come last. With this, the wrong intents die at the first word. The
    last column but one is for the state between two requests, and the last keeps the node's least cost.
    """


@loop
def is_conditional(lattice: Array) -> bool:
    """Whether the composition is to be normalised for each word string. Its links then name a stretch."""
    return bool(lattice[0].arc >= 0)


@inline
def look_ahead(
    lattice: Array, words: Array, word_lists: Keys, graph: Graph, emission_scores: Singles,
    transition_costs: Floats, scale: float,
) -> Lookahead:  # fmt: skip
    size = lattice[-1].target + 1
    lookahead = Lookahead(np.empty(size, _NODE), np.empty((size, len(graph.tops) + 2), np.float32))
    _viterbi(lattice, lookahead.nodes)
    _intents(lattice, lookahead.tops, graph, emission_scores, transition_costs, scale)
    for k in range(len(lattice) - 1 if len(word_lists) else -1, -1, -1):
        link, nodes = lattice[k], lookahead.nodes
        nodes[link.source].lists |= (
            word_lists[words[link.word].id] if link.word >= 0 else nodes[link.target].lists
        )
    return lookahead


@loop
def _viterbi(lattice: Array, nodes: Array) -> None:
    for n in range(len(nodes)):
        node = nodes[n]
        node.lists = 0
        node.forward, node.backward, node.ended, node.expands, node.stretch = np.inf, np.inf, 1, 0, 0
    nodes[0].forward, nodes[-1].backward, nodes[-1].expands = 0.0, 0.0, 1
    for k in range(len(lattice)):
        link = lattice[k]
        cost, target = nodes[link.source].forward + link.cost, nodes[link.target]
        if cost < target.forward:
            target.forward, target.stretch = cost, max(link.arc, 0)
    for k in range(len(lattice) - 1, -1, -1):
        link = lattice[k]
        source, target = nodes[link.source], nodes[link.target]
        source.backward = min(source.backward, link.cost + target.backward)
        source.expands |= link.word >= 0
        source.ended &= target.ended * (link.word < 0)


@loop
def _intents(
    lattice: Array, tops: Singles, graph: Graph, scores: Singles, transition_costs: Floats, scale: float
) -> None:
    """Viterbi from the end, over the top-level concepts alone. Changing to another pays for a boundary."""
    columns, boundary = graph.tops, graph.boundary
    between, least = len(columns), len(columns) + 1
    by_word, unmarked = transition_costs[boundary.by_word], transition_costs[boundary.unmarked]
    for n in range(len(tops)):
        for top in range(least + 1):
            tops[n, top] = np.inf if top and n < len(tops) - 1 else 0.0
    for k in range(len(lattice) - 1, -1, -1):
        link, best = lattice[k], np.inf
        weight, row = scale * (link.word >= 0), max(link.word, 0)
        for top in range(1, between):
            best = min(best, weight * scores[row, columns[top]] + tops[link.target, top])
        # A string that fits one intent very well must not hide the intents of the others.
        cost = link.cost + (tops[link.target, least] - best if is_conditional(lattice) else 0.0)
        changed = np.inf
        if boundary.column and link.word >= 0:
            changed = cost + best + min(by_word + weight * scores[row, boundary.column], unmarked)
            # The state's potential holds the cheaper of the two transitions already.
            tops[link.source, between] = min(tops[link.source, between], changed - min(by_word, unmarked))
        elif boundary.column:
            tops[link.source, between] = min(tops[link.source, between], cost + tops[link.target, between])
        for top in range(1, between):
            onward = min(cost + weight * scores[row, columns[top]] + tops[link.target, top], changed)
            tops[link.source, top] = min(tops[link.source, top], onward)
            tops[link.source, least] = min(tops[link.source, least], onward)
    for n in range(len(tops)):
        for top in range(1, least):
            tops[n, top] -= tops[n, least]


@kernel
def best_stretches(lattice: Array) -> Array:
    """For each node of a context lattice, the stretch whose costs its pushes take."""
    nodes = np.empty(lattice[-1].target + 1, _NODE)
    _viterbi(lattice, nodes)
    return nodes["stretch"]
