"""The word lattice that the graph sees: scaled, given the model's LM scores if need be, and pruned.

The LM is over words and classes, so its state is an n-gram history and, inside a value, a node of the trie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Record, ints
from hvsfst.base.hashing import first_at_least, mix
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.trellis import EDGE, MAX_EDGES, prune, put
from hvsfst.lm.ngram import END, Ngrams, advance

_TOKEN = np.dtype([("cost", "f8"), ("history", "i4"), ("branch", "i4")])
_TOKENS, _EDGES, _NODE_START = range(3)
_STEP = np.dtype([("key", "i8"), ("cost", "f8"), ("history", "i8")])
_CACHED_STEPS = 2048
"""A power of two."""


class ClassLm(NamedTuple):
    ngrams: Ngrams
    trie: Trie
    scale: float


class _Search(NamedTuple):
    tokens: Array
    edges: Array
    counts: Ints
    """Tokens made, edges made, and the first token of the current node."""
    first: Ints
    """Each node's first token."""
    cutoffs: Floats
    steps: Array
    """A direct-mapped cache of the LM's steps. A lattice has one word on many links."""


@kernel
def word_lattice(source: Ints, target: Ints, label: Ints, costs: Floats, penalty: float) -> Array:
    """A lattice's arcs as edges, with `penalty` on each word."""
    edges = np.empty(len(label), EDGE)
    for a in range(len(label)):
        word = label[a] if label[a] else -1
        put(edges, a, source[a], target[a], word, a, -1, costs[a] + penalty * (label[a] > 0))
    return edges


@loop
def _reach(
    search: _Search, origin: int, history: int, branch: int, link: Record, cost: float, cutoff: float,
    beam: float,
) -> float:  # fmt: skip
    """Record an edge to the current node's token for an LM state. Gives the new cutoff."""
    tokens, counts = search.tokens, search.counts
    total = tokens[origin].cost + link.cost + cost
    if total >= cutoff or counts[_EDGES] == len(search.edges):
        return cutoff
    token = counts[_NODE_START]
    while token < counts[_TOKENS] and (tokens[token].history != history or tokens[token].branch != branch):
        token += 1
    if token == counts[_TOKENS]:
        tokens[token].history, tokens[token].branch, tokens[token].cost = history, branch, total
        counts[_TOKENS] += 1
    tokens[token].cost = min(tokens[token].cost, total)
    put(search.edges, counts[_EDGES], origin, token, link.word, link.link, -1, link.cost + cost)
    counts[_EDGES] += 1
    return min(cutoff, total + beam)


@loop
def _step(search: _Search, model: ClassLm, history: int, token: int) -> Record:
    """The cost of a word or a class after a history, and the next history."""
    key = ((history + 1) << 32) + token
    step = search.steps[mix(history, token) & (len(search.steps) - 1)]
    if step.key != key:
        step.key = key
        step.cost, step.history = advance(model.ngrams, history, token)
    return step


@loop
def _take_link(
    search: _Search, model: ClassLm, link: Record, words: Array, cutoff: float, beam: float
) -> float:
    """Take a node's tokens over one link: as a plain word, and as part of each value that can hold it."""
    branches, start = model.trie.branches, model.trie.start
    word = words[max(link.word, 0)]
    opening = first_at_least(branches, start[0], start[1], word.id)
    for t in range(search.first[link.source], search.first[link.source + 1]):
        token = search.tokens[t]
        history, node = token.history, token.branch
        if token.cost >= min(search.cutoffs[link.source], cutoff - link.cost):
            continue
        if link.word < 0:
            cutoff = _reach(search, t, history, node, link, 0.0, cutoff, beam)
            continue
        if node == 0:
            step = _step(search, model, history, word.row)
            cutoff = _reach(search, t, step.history, 0, link, model.scale * step.cost, cutoff, beam)
        b = opening if node == 0 else first_at_least(branches, start[node], start[node + 1], word.id)
        while b < start[node + 1] and branches[b].word == word.id:
            branch = branches[b]
            cost = 0.0
            after = history
            if node == 0:
                step = _step(search, model, history, -2 - branch.kind)
                cost, after = step.cost, step.history
            cost = model.scale * (cost + branch.cost)
            cutoff = _reach(search, t, after, max(branch.target, 0), link, cost, cutoff, beam)
            b += 1
    return cutoff


@kernel
def _expand(search: _Search, lattice: Array, words: Array, model: ClassLm, beam: float) -> None:
    """Token passing, node by node. A token is a lattice node with an LM history and a place in the trie."""
    first, counts = search.first, search.counts
    k = 0
    for node in range(1, len(search.cutoffs)):
        counts[_NODE_START] = first[node] = counts[_TOKENS]
        cutoff = np.inf
        while k < len(lattice) and lattice[k].target == node:
            cutoff = _take_link(search, model, lattice[k], words, cutoff, beam)
            k += 1
        search.cutoffs[node] = cutoff
    for t in range(counts[_NODE_START], counts[_TOKENS]):
        if search.tokens[t].branch == 0 and counts[_EDGES] < len(search.edges):
            cost = model.scale * _step(search, model, search.tokens[t].history, END).cost
            put(search.edges, counts[_EDGES], t, counts[_TOKENS], -1, -1, -1, cost)
            counts[_EDGES] += 1


def compose_lm(lattice: Array, words: Array, model: ClassLm, beam: float) -> Array:
    """Compose with the LM, and keep the paths within `beam` of the best."""
    room = min(2_000 + 10 * len(lattice), MAX_EDGES)
    nodes = lattice["target"][-1] + 1
    search_beam = beam
    while search_beam > 0.01:
        search = _Search(
            np.empty(room + 1, _TOKEN), np.empty(room, EDGE), ints([1, 0, 0]), np.zeros(nodes, np.int32),
            np.full(nodes, np.inf), np.zeros(_CACHED_STEPS, _STEP),
        )  # fmt: skip
        search.tokens[0] = 0.0, model.ngrams.start, 0
        _expand(search, lattice, words, model, search_beam)
        final, edges, _ = search.counts.tolist()
        if edges == room and room < MAX_EDGES:
            room = min(8 * room, MAX_EDGES)
        elif edges == room:
            search_beam = beam = min(search_beam, 32.0) / 2
        elif (edges and search.edges["target"][edges - 1] == final) or search_beam > 100 * beam:
            return prune(search.edges[:edges], final + 1, final, beam)
        else:  # the beam kept only tokens that were inside a value, and none of those can end
            search_beam = 4 * search_beam + 10.0
    return np.empty(0, EDGE)
