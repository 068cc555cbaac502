"""The word lattice that the graph sees: scaled, given the model's LM scores if need be, and pruned.

The LM is over words and classes, so its state is an n-gram history and, inside a value, a node of the trie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Record
from hvsfst.base.hashing import first_at_least
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.lexicon import Trie
from hvsfst.graph.trellis import EDGE, MAX_EDGES, prune, put
from hvsfst.lm.ngram import END, Ngrams, advance

_TOKEN = np.dtype([("cost", "f8"), ("history", "i4"), ("branch", "i4")])
_TOKENS, _EDGES, _NODE_START = range(3)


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
    search: _Search,
    origin: int,
    history: int,
    branch: int,
    link: Record,
    cost: float,
    cutoff: float,
    beam: float,
) -> float:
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
def _process_emitting(
    search: _Search, model: ClassLm, token: int, link: Record, word: Record, cutoff: float, beam: float
) -> float:
    """Take one token over one word: as a plain word, and as part of each value that can hold it."""
    history = search.tokens[token].history
    node = search.tokens[token].branch
    trie = model.trie
    if node == 0:
        cost, after = advance(model.ngrams, history, word.row)
        cutoff = _reach(search, token, after, 0, link, model.scale * cost, cutoff, beam)
    b = first_at_least(trie.branches, trie.start[node], trie.start[node + 1], word.id)
    while b < trie.start[node + 1] and trie.branches[b].word == word.id:
        branch = trie.branches[b]
        cost, after = advance(model.ngrams, history, -2 - branch.kind) if node == 0 else (0.0, history)
        cost = model.scale * (cost + branch.cost)
        cutoff = _reach(search, token, after, max(branch.target, 0), link, cost, cutoff, beam)
        b += 1
    return cutoff


@loop
def _expand(search: _Search, lattice: Array, words: Array, model: ClassLm, beam: float) -> None:
    """Token passing, node by node. A token is a lattice node with an LM history and a place in the trie."""
    tokens, first, cutoffs = search.tokens, search.first, search.cutoffs
    k = 0
    tokens[0].history, tokens[0].branch, tokens[0].cost = model.ngrams.start, 0, 0.0
    search.counts[_TOKENS], search.counts[_EDGES] = 1, 0
    first[0], first[1] = 0, 1
    cutoffs[0] = np.inf
    for node in range(1, len(cutoffs)):
        search.counts[_NODE_START], cutoff = first[node], np.inf
        while k < len(lattice) and lattice[k].target == node:
            link = lattice[k]
            for token in range(first[link.source], first[link.source + 1]):
                if tokens[token].cost >= min(cutoffs[link.source], cutoff - link.cost):
                    continue
                if link.word >= 0:
                    cutoff = _process_emitting(search, model, token, link, words[link.word], cutoff, beam)
                else:
                    cutoff = _reach(
                        search, token, tokens[token].history, tokens[token].branch, link, 0.0, cutoff, beam
                    )
            k += 1
        first[node + 1], cutoffs[node] = search.counts[_TOKENS], cutoff
    for token in range(first[-2], first[-1]):
        if tokens[token].branch == 0 and search.counts[_EDGES] < len(search.edges):
            cost = model.scale * advance(model.ngrams, tokens[token].history, END)[0]
            put(search.edges, search.counts[_EDGES], token, first[-1], -1, -1, -1, cost)
            search.counts[_EDGES] += 1


@kernel
def compose_lm(lattice: Array, words: Array, model: ClassLm, beam: float) -> Array:
    """Compose with the LM, and keep the paths within `beam` of the best."""
    room = min(2_000 + 10 * len(lattice), MAX_EDGES)
    search_beam = beam
    first, cutoffs = np.empty(lattice[-1].target + 2, np.int32), np.empty(lattice[-1].target + 1)
    while search_beam > 0.01:
        search = _Search(
            np.empty(room + 1, _TOKEN), np.empty(room, EDGE), np.empty(3, np.int32), first, cutoffs
        )
        _expand(search, lattice, words, model, search_beam)
        final, edges = np.int64(search.counts[_TOKENS]), search.counts[_EDGES]
        if edges == room and room < MAX_EDGES:
            room = min(8 * room, MAX_EDGES)
        elif edges == room:
            search_beam = beam = min(search_beam, 32.0) / 2
        elif (edges and search.edges[edges - 1].target == final) or search_beam > 100 * beam:
            return prune(search.edges[:edges], final + 1, final, beam)
        else:  # the beam kept only tokens that were inside a value, and none of those can end
            search_beam = 4 * search_beam + 10.0
    return np.empty(0, EDGE)
