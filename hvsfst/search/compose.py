"""Lazy, beam-pruned composition of a word lattice with the graph.

This is token passing, as in Kaldi's lattice decoder. A token is a pair of a lattice node and a graph state.
Nodes are taken in order: a node's tokens are made by reading its incoming words, and then follow the graph's
epsilon arcs, level by level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Record
from hvsfst.base.hashing import first_at_least
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.graph import FINAL, START, Graph
from hvsfst.graph.trellis import EDGE, MAX_EDGES, prune, put
from hvsfst.search.costs import Costs, arc_cost
from hvsfst.search.lookahead import Lookahead, look_ahead

_TOKEN = np.dtype([("cost", "f8"), ("state", "i4")], align=True)
_TOKENS, _EDGES, _NODE_START = range(3)
_MAX_ACTIVE_PER_BEAM = 6.0
_LATTICE_SCALE = 0.5
"""Of the lattice's costs, where a conditional search compares tokens. The model may yet favour the string."""
_WIDENINGS = 6
"""How often a beam that loses every path is widened. The last time drops the beam altogether."""


class _Search(NamedTuple):
    tokens: Array
    edges: Array
    token_of: Ints
    """The latest token of each state. Never cleared, so an entry counts only if that token agrees."""
    counts: Ints
    """Tokens made, edges made, and the first token of the current node."""
    first: Ints
    """Each node's first token."""
    cutoffs: Floats
    """Shape (nodes, 2): for the tokens that words reach, and for those that epsilons do."""
    bins: Ints
    lookahead: Lookahead


@loop
def _ahead(search: _Search, graph: Graph, costs: Costs, node: int, state: int) -> float:
    """What a token is expected to pay yet, beyond what all tokens at its node will."""
    at = np.uint32(state)
    here = search.lookahead.nodes[np.uint32(node)]
    total: float = costs.potentials[np.uint32(here.ended), at]
    if here.lists and here.lists & costs.values.of_states[at]:
        total -= costs.values.rebate
    return total + float(search.lookahead.tops[np.uint32(node), np.uint32(graph.states[at].top)])


@loop
def _reach(
    search: _Search, origin: int, state: int, word: int, link: int, arc: int, cost: float, total: float
) -> None:
    """Record an edge to the current node's token for a state. Once the arrays are full, do nothing."""
    tokens, counts = search.tokens, search.counts
    if counts[_EDGES] < len(search.edges):
        token = search.token_of[state]
        if not (counts[_NODE_START] <= token < counts[_TOKENS] and tokens[token].state == state):
            token = search.token_of[state] = counts[_TOKENS]
            tokens[token].state = state
            tokens[token].cost = total
            counts[_TOKENS] += 1
        tokens[token].cost = min(tokens[token].cost, total)
        put(search.edges, counts[_EDGES], origin, token, word, link, arc, cost)
        counts[_EDGES] += 1


@loop
def _process_emitting(
    search: _Search, graph: Graph, costs: Costs, token: int, so_far: float, link: Record, word: int,
    cutoff: float, beam: float,
) -> float:  # fmt: skip
    """Take one token over one word of the lattice. Gives the new cutoff."""
    state = graph.states[search.tokens[token].state]
    a, end = state.any, state.words
    is_listed = False
    while True:  # the arcs for any word, then those that list this word
        if a == end and not is_listed:
            a = first_at_least(graph.arcs, state.words, state.end, word)
            end = state.end
            is_listed = True
        if is_listed and (a == end or graph.arcs[a].word != word):
            return cutoff
        cost = arc_cost(graph, costs, a, link.word, max(link.arc, 0))
        target = graph.arcs[np.uint32(a)].target
        pushed = so_far + cost + _ahead(search, graph, costs, link.target, target)
        if pushed < cutoff:
            cutoff = min(cutoff, pushed + beam)
            _reach(search, token, target, link.word, link.link, a, link.cost + cost, so_far + cost)
        a += 1


@loop
def _process_nonemitting(
    search: _Search, graph: Graph, costs: Costs, node: int, cutoff: float, beam: float
) -> float:
    """Follow epsilon arcs from the current node's tokens, lowest level first. Gives the new cutoff."""
    stretch = search.lookahead.nodes[node].stretch
    level = 0
    while level < len(graph.states):
        following = len(graph.states)
        token = search.counts[_NODE_START]
        while token < search.counts[_TOKENS]:
            at, so_far = search.tokens[token].state, search.tokens[token].cost
            state = graph.states[at]
            limit = cutoff if level else min(cutoff, search.cutoffs[node, 0])
            if state.level > level:
                following = min(following, state.level)
            elif state.level == level and so_far + _ahead(search, graph, costs, node, at) < limit:
                for a in range(state.first, state.any):
                    cost = arc_cost(graph, costs, a, -1, stretch)
                    target = graph.arcs[a].target
                    pushed = so_far + cost + _ahead(search, graph, costs, node, target)
                    if pushed < cutoff:
                        cutoff = min(cutoff, pushed + beam)
                        _reach(search, token, target, -1, -1, a, cost, so_far + cost)
            token += 1
        level = following
    return cutoff


@loop
def _max_active_cutoff(
    search: _Search, graph: Graph, costs: Costs, node: int, cutoff: float, beam: float
) -> float:
    """Histogram pruning: narrow the beam until `_MAX_ACTIVE_PER_BEAM · beam` tokens are left."""
    bins = search.bins
    room = _MAX_ACTIVE_PER_BEAM * beam
    if search.counts[_TOKENS] - search.counts[_NODE_START] <= room or cutoff == np.inf:
        return cutoff
    for k in range(len(bins)):
        bins[k] = 0
    for t in range(search.counts[_NODE_START], search.counts[_TOKENS]):
        token = search.tokens[t]
        behind = (token.cost + _ahead(search, graph, costs, node, token.state) - cutoff) / beam + 1.0
        if behind < 1.0:
            bins[min(max(int(behind * len(bins)), 0), len(bins) - 1)] += 1
    for k in range(len(bins)):
        room -= bins[k]
        if room < 0:
            return cutoff - beam + beam * (k + 1) / len(bins)
    return cutoff


@loop
def _beam_at(search: _Search, costs: Costs, node: int, beam: float) -> float:
    """A conditional search normalises each string, so an unlikely one needs only its best few parses."""
    here = search.lookahead.nodes[node]
    behind: float = here.forward + here.backward - search.lookahead.nodes[0].backward
    return max(beam - behind, beam / 2) if costs.is_conditional else beam


@loop
def _entry_cost(search: _Search, costs: Costs, link: Record, beam: float) -> float:
    """What a token pays to take a link. A conditional search starts the best token from the lattice's own
    cost, which takes Z(W) out well enough for pruning. Edges keep their true costs."""
    best = search.cutoffs[link.source, 1] - _beam_at(search, costs, link.source, beam)
    if not (costs.is_conditional and abs(best) < np.inf):
        return float(link.cost)
    return float(_LATTICE_SCALE * (search.lookahead.nodes[link.source].forward + link.cost) - best)


@loop
def _expand(search: _Search, lattice: Array, words: Array, graph: Graph, costs: Costs, widest: float) -> None:
    """Make every node's tokens, from the one token in place at node 0."""
    tokens, first, cutoffs = search.tokens, search.first, search.cutoffs
    k = 0
    for node in range(len(cutoffs)):
        search.counts[_NODE_START] = first[node]
        cutoff = np.inf
        beam = _beam_at(search, costs, node, widest)
        while k < len(lattice) and lattice[k].target == node:
            link = lattice[k]
            entry = _entry_cost(search, costs, link, widest)
            for token in range(first[link.source], first[link.source + 1]):
                state, before = tokens[token].state, tokens[token].cost
                level = graph.states[state].level
                limit = cutoffs[link.source, min(level, 1)]
                if before + _ahead(search, graph, costs, link.source, state) >= limit:
                    continue
                so_far = before + entry
                if link.word >= 0:
                    word = words[link.word].id
                    cutoff = _process_emitting(search, graph, costs, token, so_far, link, word, cutoff, beam)
                elif level == 0:  # the lattice's epsilons go before the graph's
                    if state != START:  # the start has yet to pay for an intent, so its cost would prune all
                        cutoff = min(cutoff, so_far + _ahead(search, graph, costs, node, state) + beam)
                    _reach(search, token, state, -1, link.link, -1, link.cost, so_far)
            k += 1
        cutoffs[node, 0] = _max_active_cutoff(search, graph, costs, node, cutoff, beam)
        if search.lookahead.nodes[node].expands:
            cutoff = _process_nonemitting(search, graph, costs, node, cutoff, beam)
        cutoffs[node, 1] = cutoff
        first[node + 1] = search.counts[_TOKENS]


@kernel
def compose(lattice: Array, words: Array, graph: Graph, costs: Costs, beam: float, keep: float) -> Array:
    """The lattice of alignments: the paths that the beam finds, within `keep` of the best.

    A link's `arc` is its stretch in a context lattice, and otherwise -1. A beam that loses every path is
    widened, and one that needs too much memory is narrowed.
    """
    lookahead = look_ahead(lattice, words, graph, costs)
    nodes = len(lookahead.nodes)
    room = min(30_000 + 300 * len(lattice), MAX_EDGES)
    widened = 0
    while beam > 0.01:
        search = _Search(
            np.empty(room + 1, _TOKEN), np.empty(room, EDGE), np.empty(len(graph.states), np.int32),
            np.empty(3, np.int32), np.empty(nodes + 1, np.int32), np.empty((nodes, 2)),
            np.empty(32, np.int32), lookahead,
        )  # fmt: skip
        search.tokens[0].state = START
        search.tokens[0].cost = search.first[0] = search.counts[_EDGES] = 0
        search.counts[_TOKENS] = 1
        _expand(search, lattice, words, graph, costs, beam)
        tokens, edges = search.counts[_TOKENS], search.counts[_EDGES]
        final = search.token_of[FINAL]
        if edges == room and room < MAX_EDGES:
            room = min(8 * room, MAX_EDGES)
        elif edges == room:
            beam = min(beam, 32.0) / 2
            widened = _WIDENINGS
        elif search.counts[_NODE_START] <= final < tokens and search.tokens[final].state == FINAL:
            return prune(search.edges[:edges], np.int64(tokens), np.int64(final), keep)
        elif widened < _WIDENINGS:
            widened += 1
            beam = 1.5 * beam + 2.0 if widened < _WIDENINGS else np.inf
        else:
            break
    return np.empty(0, EDGE)
