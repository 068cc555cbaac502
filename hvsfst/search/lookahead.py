"""What lies ahead of each node of a word lattice, so that the beam can use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Keys, Singles
from hvsfst.base.jit import inline, kernel, loop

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
    """Shape (nodes, top-level concepts): how much more the words to come cost under each than under the best.

    The word that tells the intent may come last. With this, the wrong intents die at the first word.
    """


@loop
def is_conditional(lattice: Array) -> bool:
    """Whether the composition is to be normalised for each word string. Its links then name a stretch."""
    return bool(lattice[0].arc >= 0)


@inline
def look_ahead(
    lattice: Array, words: Array, word_lists: Keys, emission_scores: Singles, columns: Ints, scale: float
) -> Lookahead:
    size = lattice[-1].target + 1
    lookahead = Lookahead(np.empty(size, _NODE), np.empty((size, len(columns) + 1), np.float32))
    _viterbi(lattice, lookahead.nodes)
    _intents(lattice, lookahead, emission_scores, columns, scale)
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
def _intents(lattice: Array, lookahead: Lookahead, scores: Singles, columns: Ints, scale: float) -> None:
    """Viterbi from the end, for each top-level concept. The last column keeps each node's least cost."""
    tops, least = lookahead.tops, len(columns)
    for n in range(len(tops)):
        for top in range(least + 1):
            tops[n, top] = np.inf if top and n < len(tops) - 1 else 0.0
    for k in range(len(lattice) - 1, -1, -1):
        link, best = lattice[k], np.inf
        weight, row = scale * (link.word >= 0), max(link.word, 0)
        for top in range(1, least):
            best = min(best, weight * scores[row, columns[top]] + tops[link.target, top])
        # A string that fits one intent very well must not hide the intents of the others.
        cost = link.cost + (tops[link.target, least] - best if is_conditional(lattice) else 0.0)
        for top in range(1, least):
            onward = cost + weight * scores[row, columns[top]] + tops[link.target, top]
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
