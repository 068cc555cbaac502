"""What lies ahead of each node of a word lattice, so that the beam can use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Singles
from hvsfst.base.jit import inline, loop
from hvsfst.graph.graph import Graph
from hvsfst.search.costs import Costs

NODE = np.dtype(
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


@inline
def look_ahead(lattice: Array, words: Array, graph: Graph, costs: Costs) -> Lookahead:
    size = lattice[-1].target + 1
    nodes = np.empty(size, NODE)
    tops = np.empty((size, len(graph.tops) + 2), np.float32)
    viterbi(lattice, nodes)
    _intents(lattice, tops, graph, costs)
    if len(costs.values.of_words):
        for k in range(len(lattice) - 1, -1, -1):
            link = lattice[k]
            lists = costs.values.of_words[words[link.word].id] if link.word >= 0 else nodes[link.target].lists
            nodes[link.source].lists |= lists
    return Lookahead(nodes, tops)


@loop
def viterbi(lattice: Array, nodes: Array) -> None:
    """Fill in NODE records, but for their lists."""
    for n in range(len(nodes)):
        node = nodes[n]
        node.forward = node.backward = np.inf
        node.lists = node.expands = node.stretch = 0
        node.ended = 1
    nodes[0].forward = nodes[-1].backward = 0.0
    nodes[-1].expands = 1
    for k in range(len(lattice)):
        link = lattice[k]
        target = nodes[link.target]
        cost = nodes[link.source].forward + link.cost
        if cost < target.forward:
            target.forward = cost
            target.stretch = max(link.arc, 0)
    for k in range(len(lattice) - 1, -1, -1):
        link = lattice[k]
        source, target = nodes[link.source], nodes[link.target]
        source.backward = min(source.backward, link.cost + target.backward)
        source.expands |= link.word >= 0
        source.ended &= target.ended * (link.word < 0)


@loop
def _intents(lattice: Array, tops: Singles, graph: Graph, costs: Costs) -> None:
    """Viterbi from the end, over the top-level concepts alone. Changing to another pays for a boundary."""
    columns, boundary = graph.tops, graph.boundary
    between = len(columns)
    least = len(columns) + 1
    by_word, unmarked = costs.transition_costs[boundary.by_word], costs.transition_costs[boundary.unmarked]
    for n in range(len(tops)):
        for top in range(least + 1):
            tops[n, top] = np.inf if top and n < len(tops) - 1 else 0.0
    for k in range(len(lattice) - 1, -1, -1):
        link = lattice[k]
        source, target = tops[link.source], tops[link.target]
        scores = costs.emission_scores[max(link.word, 0)]
        weight = costs.scale * (link.word >= 0)
        best = changed = np.inf
        for top in range(1, between):
            best = min(best, weight * scores[columns[top]] + target[top])
        # A string that fits one intent very well must not hide the intents of the others.
        cost = link.cost + (target[least] - best if costs.is_conditional else 0.0)
        if boundary.column and link.word >= 0:
            changed = cost + best + min(by_word + weight * scores[boundary.column], unmarked)
            source[between] = min(source[between], changed)
        elif boundary.column:
            source[between] = min(source[between], cost + target[between])
        for top in range(1, between):
            onward = min(cost + weight * scores[columns[top]] + target[top], changed)
            source[top] = min(source[top], onward)
            source[least] = min(source[least], onward)
    for n in range(len(tops)):
        for top in range(1, least):
            tops[n, top] -= tops[n, least]
