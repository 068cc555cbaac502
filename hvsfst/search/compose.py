"""Lazy, beam-pruned composition of a word lattice with the graph.

This is token passing, as in Kaldi's lattice decoder. A token is a pair of a lattice node and a graph state.
Nodes are taken in order: a node's tokens are made by reading its incoming words, and then follow the graph's
epsilon arcs, level by level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Record, Singles
from hvsfst.base.hashing import first_at_least
from hvsfst.base.jit import kernel, loop
from hvsfst.graph.graph import FINAL, START, Graph
from hvsfst.graph.trellis import EDGE, MAX_EDGES, prune, put
from hvsfst.graph.weights import column_sum
from hvsfst.search.lookahead import Lookahead, is_conditional, look_ahead
from hvsfst.search.pushing import NO_LOOKAHEAD, ValueLookahead

TOKEN = np.dtype([("cost", "f8"), ("state", "i4")], align=True)
_MAX_ACTIVE_PER_BEAM = 6.0
_LATTICE_SCALE = 0.5
"""Of the lattice's costs, where a conditional search compares tokens. The model may yet favour the string."""
_WIDENINGS = 6
"""The last of them drops the beam altogether."""


class Costs(NamedTuple):
    """What the graph's arcs cost for one utterance.

    arc = transition_costs[transition] + pushes[push] + scale · (word_cost + the emitter's emission scores)
    """

    transition_costs: Floats
    pushes: Floats
    """One for each stack. For a context lattice, those of each stretch in turn."""
    emission_scores: Singles
    scale: float
    potentials: Singles
    """Shape (2, states): costs pushed back onto each state, while words remain and when none do."""
    values: ValueLookahead = NO_LOOKAHEAD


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
def arc_cost(graph: Graph, costs: Costs, a: int, word: int, stretch: int = 0) -> float:
    arc = graph.arcs[np.uint32(a)]
    push = np.uint32(stretch * len(graph.push_columns) + arc.push)
    cost: float = costs.transition_costs[np.uint32(arc.transition)] + costs.pushes[push]
    if word >= 0:
        cost += costs.scale * (
            arc.word_cost + column_sum(costs.emission_scores, word, graph.emitters, arc.emitter)
        )
    return cost


@loop
def _ahead(search: _Search, graph: Graph, costs: Costs, node: int, state: int) -> float:
    """What a token is expected to pay yet, beyond what all tokens at its node will."""
    lookahead, at = search.lookahead, np.uint32(state)
    total: float = costs.potentials[np.uint32(lookahead.nodes[np.uint32(node)].ended), at]
    lists = lookahead.nodes[np.uint32(node)].lists
    if lists and lists & costs.values.of_states[at]:
        total -= costs.values.rebate
    return total + float(lookahead.tops[np.uint32(node), np.uint32(graph.states[at].top)])


@loop
def _reach(
    search: _Search, origin: int, state: int, word: int, link: int, arc: int, cost: float, total: float
) -> None:
    """Record an edge to the current node's token for a state. Once the arrays are full, do nothing."""
    tokens, counts = search.tokens, search.counts
    if counts[1] < len(search.edges):
        token = search.token_of[state]
        if not (counts[2] <= token < counts[0] and tokens[token].state == state):
            token = search.token_of[state] = counts[0]
            tokens[token].state, tokens[token].cost = state, np.inf
            counts[0] += 1
        tokens[token].cost = min(tokens[token].cost, total)
        put(search.edges, counts[1], origin, token, word, link, arc, cost)
        counts[1] += 1


@loop
def _process_emitting(
    search: _Search, graph: Graph, costs: Costs, token: int, so_far: float, link: Record, word: int,
    cutoff: float, beam: float,
) -> float:  # fmt: skip
    """Take one token over one word of the lattice. Gives the new cutoff."""
    state, stretch = graph.states[search.tokens[token].state], max(link.arc, 0)
    a, end, listed = state.any, state.words, False
    while True:  # the arcs for any word, then those for this word
        if a == end and not listed:
            a, end, listed = first_at_least(graph.arcs, state.words, state.end, word), state.end, True
        if listed and (a == end or graph.arcs[a].word != word):
            return cutoff
        cost, target = arc_cost(graph, costs, a, link.word, stretch), graph.arcs[np.uint32(a)].target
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
    level, none, stretch = 0, len(graph.states), search.lookahead.nodes[node].stretch
    while level < none:
        following, token = none, search.counts[2]
        while token < search.counts[0]:
            at, so_far = search.tokens[token].state, search.tokens[token].cost
            state = graph.states[at]
            limit = cutoff if level else min(cutoff, search.cutoffs[node, 0])
            if state.level > level:
                following = min(following, state.level)
            elif state.level == level and so_far + _ahead(search, graph, costs, node, at) < limit:
                for a in range(state.first, state.any):
                    cost, target = arc_cost(graph, costs, a, -1, stretch), graph.arcs[a].target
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
    bins, room = search.bins, _MAX_ACTIVE_PER_BEAM * beam
    if search.counts[0] - search.counts[2] <= room or cutoff == np.inf:
        return cutoff
    for k in range(len(bins)):
        bins[k] = 0
    for token in search.tokens[search.counts[2] : search.counts[0]]:
        behind = (token.cost + _ahead(search, graph, costs, node, token.state) - cutoff) / beam + 1.0
        if behind < 1.0:
            bins[min(max(int(behind * len(bins)), 0), len(bins) - 1)] += 1
    for k in range(len(bins)):
        room -= bins[k]
        if room < 0:
            return cutoff - beam + beam * (k + 1) / len(bins)
    return cutoff


@loop
def _beam_at(search: _Search, lattice: Array, node: int, beam: float) -> float:
    """A conditional search normalises each string, so an unlikely one needs only its best few parses."""
    here = search.lookahead.nodes[node]
    behind: float = here.forward + here.backward - search.lookahead.nodes[0].backward
    return max(beam - behind, beam / 2) if is_conditional(lattice) else beam


@loop
def _entry_cost(search: _Search, lattice: Array, link: Record, beam: float) -> float:
    """What a token pays to take a link. A conditional search starts the best token from the lattice's own
    cost, which takes Z(W) out well enough for pruning. Edges keep their true costs."""
    best = search.cutoffs[link.source, 1] - _beam_at(search, lattice, link.source, beam)
    if not (is_conditional(lattice) and abs(best) < np.inf):
        return float(link.cost)
    return float(_LATTICE_SCALE * (search.lookahead.nodes[link.source].forward + link.cost) - best)


@loop
def _expand(search: _Search, lattice: Array, words: Array, graph: Graph, costs: Costs, widest: float) -> None:
    tokens, first, cutoffs, k = search.tokens, search.first, search.cutoffs, 0
    tokens[0].state, tokens[0].cost, search.counts[0], search.counts[1], first[0] = START, 0.0, 1, 0, 0
    for node in range(len(cutoffs)):
        search.counts[2], cutoff, beam = first[node], np.inf, _beam_at(search, lattice, node, widest)
        while k < len(lattice) and lattice[k].target == node:
            link = lattice[k]
            entry = _entry_cost(search, lattice, link, widest)
            for token in range(first[link.source], first[link.source + 1]):
                state, so_far = tokens[token].state, tokens[token].cost + entry
                limit = cutoffs[link.source, min(graph.states[state].level, 1)]
                if tokens[token].cost + _ahead(search, graph, costs, link.source, state) >= limit:
                    continue
                if link.word >= 0:
                    word = words[link.word].id
                    cutoff = _process_emitting(search, graph, costs, token, so_far, link, word, cutoff, beam)
                elif graph.states[state].level == 0:  # the lattice's epsilons go before the graph's
                    if state != START:  # which has yet to pay for an intent, and so sets no standard
                        cutoff = min(cutoff, so_far + _ahead(search, graph, costs, node, state) + beam)
                    _reach(search, token, state, -1, link.link, -1, link.cost, so_far)
            k += 1
        cutoffs[node, 0] = _max_active_cutoff(search, graph, costs, node, cutoff, beam)
        if search.lookahead.nodes[node].expands:
            cutoff = _process_nonemitting(search, graph, costs, node, cutoff, beam)
        first[node + 1], cutoffs[node, 1] = search.counts[0], cutoff


@kernel
def compose(lattice: Array, words: Array, graph: Graph, costs: Costs, beam: float, keep: float) -> Array:
    """The lattice of alignments: the paths that the beam finds, within `keep` of the best.

    A beam that loses every path is widened, and one that needs too much memory is narrowed.
    """
    room, widened = min(30_000 + 300 * len(lattice), MAX_EDGES), 0
    token_of, counts = np.empty(len(graph.states), np.int32), np.empty(3, np.int32)
    nodes = lattice[-1].target + 1
    first, cutoffs, bins = np.empty(nodes + 1, np.int32), np.empty((nodes, 2)), np.empty(32, np.int32)
    lookahead = look_ahead(
        lattice,
        words,
        costs.values.of_words,
        graph,
        costs.emission_scores,
        costs.transition_costs,
        costs.scale,
    )
    while beam > 0.01:
        search = _Search(
            np.empty(room + 1, TOKEN), np.empty(room, EDGE), token_of, counts, first, cutoffs, bins, lookahead
        )
        _expand(search, lattice, words, graph, costs, beam)
        tokens, edges, final = search.counts[0], search.counts[1], token_of[FINAL]
        if edges == room and room < MAX_EDGES:
            room = min(8 * room, MAX_EDGES)
        elif edges == room:
            beam, widened = min(beam, 32.0) / 2, _WIDENINGS
        elif search.counts[2] <= final < tokens and search.tokens[final].state == FINAL:
            return prune(search.edges[:edges], np.int64(tokens), np.int64(final), keep)
        elif widened < _WIDENINGS:
            beam, widened = 1.5 * beam + 2.0 if widened < _WIDENINGS - 1 else np.inf, widened + 1
        else:
            break
    return np.empty(0, EDGE)
