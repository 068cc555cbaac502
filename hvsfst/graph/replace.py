"""From the root FST to the graph that is searched, as by OpenFst's `Replace`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hvsfst.base.arrays import Array, Ints, floats, ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel
from hvsfst.graph.graph import ANY, ARC, EPSILON, FINAL, START, STATE, Graph, RootFst
from hvsfst.graph.lexicon import ENDS, Lexicon
from hvsfst.graph.memory import with_memory

_OPTIONAL_ARCS = 200_000
"""The most arcs that optional nonterminals may add. It trades size for lists under untrained stacks."""
_ARCS_WITH_MEMORY, _GROWTH_BY_MEMORY = 200_000, 4
"""A graph remembers single children until it has so many arcs, and is so many times its own size."""


def remembering(root: RootFst, lexicon: Lexicon, fan: float = 1.0, room: int | None = None) -> RootFst:
    """The root with its memory of single children in its states. An arc for ANY word counts as `fan` arcs."""
    if not len(root.again):
        return root
    stacks = len(root.stacks)
    spans = _trie_spans(root, lexicon)[1]
    sizes = floats(np.bincount(root.arcs["stack"], np.where(root.arcs["word"] == ANY, fan, 1.0), stacks))
    sizes += np.bincount(root.nonterminals["stack"], spans[:, 1] - spans[:, 0], stacks) / 2
    return with_memory(root, sizes, room or max(_ARCS_WITH_MEMORY, _GROWTH_BY_MEMORY * sizes.sum()))


def replace_nonterminals(root: RootFst, lexicon: Lexicon) -> Graph:
    """Put a copy of a value list's trie in place of each of its nonterminals."""
    root = remembering(root, lexicon)
    branches, spans = _trie_spans(root, lexicon)
    size = spans[:, 1] - spans[:, 0]
    optional = np.flatnonzero(root.nonterminals["optional"])
    optional = optional[np.argsort(size[optional], kind="stable")]
    kept = np.ones(len(size), bool)
    kept[optional] = np.cumsum(size[optional]) <= _OPTIONAL_ARCS
    arcs = np.zeros(len(root.arcs) + int(size[kept].sum()), ARC)
    arcs[: len(root.arcs)] = root.arcs
    nonterminals = root.nonterminals[kept]
    nodes = len(lexicon.trie.start)
    used, states = _copy_tries(arcs, len(root.arcs), root.states, nonterminals, spans[kept], branches, nodes)
    order = arcs["source"][:used].astype(np.int64) << 32 | arcs["word"][:used] - EPSILON
    arcs = arcs.take(np.argsort(order, kind="stable"))
    index = np.zeros(states, STATE)
    if not _index_states(arcs, index):
        raise InputError("the graph has a cycle that reads no word, or a state that words and epsilons enter")
    tops, top_of = np.unique(root.tops, return_inverse=True)
    index["top"][arcs["target"]] = top_of[arcs["stack"]]
    if root.boundary.column:
        index["top"][root.arcs["source"][root.arcs["transition"] == root.boundary.by_word]] = len(tops)
        index["top"][FINAL] = len(tops)  # or a path that ends early would look as good as the best intent
    return Graph(index, arcs, root.emitters, root.push_columns, tops, root.boundary)


def _trie_spans(root: RootFst, lexicon: Lexicon) -> tuple[Array, Ints]:
    """The branches of all tries, and for each nonterminal the start and the end of its own."""
    kinds = {name: kind for kind, name in enumerate(lexicon.names)}
    kind_of_stack = ints([kinds.get(label.name, len(kinds)) for label in root.stacks.labels])
    kind = kind_of_stack[root.nonterminals["stack"]]

    def by_kind(branches: Array) -> tuple[Array, Ints]:
        branches = branches[np.argsort(branches["kind"], kind="stable")]
        bounds = ints(np.searchsorted(branches["kind"], np.arange(len(kinds) + 2)))
        return branches, np.stack((bounds[kind], bounds[kind + 1]), 1)

    branches, spans = by_kind(lexicon.trie.branches)
    if len(lexicon.automata):  # an optional nonterminal gets its list and no automaton
        lists, list_spans = by_kind(replace(lexicon, automata=lexicon.automata[:0]).trie.branches)
        is_optional = root.nonterminals["optional"] != 0
        spans[is_optional] = len(branches) + list_spans[is_optional]
        branches = np.concatenate((branches, lists))
    return branches, spans


@kernel
def _copy_tries(
    arcs: Array, used: int, states: int, nonterminals: Array, spans: Ints, branches: Array, nodes: int
) -> tuple[int, int]:
    """Consecutive nonterminals with one stack and one target share all but the first arcs."""
    state_of = np.zeros(nodes, np.int32)
    for c in range(len(nonterminals)):
        nonterminal = nonterminals[c]
        before = nonterminals[c - 1]
        shared = c > 0 and before.stack == nonterminal.stack and before.target == nonterminal.target
        first_state = states
        for b in range(spans[c, 0], spans[c, 0] if shared else spans[c, 1]):
            for node in (branches[b].source, branches[b].target):
                if node > 0 and state_of[node] < first_state:
                    state_of[node] = states
                    states = states + 1
        for b in range(spans[c, 0], spans[c, 1]):
            branch = branches[b]
            first, last = branch.source == 0, branch.target == ENDS
            if shared and not first:
                break
            place = (0 if last else 1) if first else (3 if last else 2)
            arc = arcs[used]
            arc.source = nonterminal.source if first else state_of[branch.source]
            arc.target = nonterminal.target if last else state_of[branch.target]
            arc.word = branch.word
            arc.is_value_word = 1
            arc.push = nonterminal.push * first
            arc.stack = nonterminal.stack
            arc.emitter = nonterminal.emitters[place]
            arc.transition = nonterminal.transitions[place]
            arc.word_cost = nonterminal.scale * branch.cost
            used += 1
    return used, states


@kernel
def _index_states(arcs: Array, states: Array) -> bool:
    """Fill in STATE records from sorted arcs. False for an epsilon cycle, or a word arc above level 0."""
    waiting = np.zeros(len(states), np.int32)
    at = 0
    for s in range(len(states)):
        state = states[s]
        state.first = state.any = state.words = at
        while at < len(arcs) and arcs[at].source == s:
            waiting[arcs[at].target] += arcs[at].word == EPSILON
            state.any += arcs[at].word == EPSILON
            state.words += arcs[at].word <= ANY
            at += 1
        state.end = at
    queue = np.empty(len(states), np.int32)
    done = 0
    queued = 0
    for s in range(len(states)):
        queue[queued] = s
        queued += waiting[s] == 0
    while done < queued:
        state = states[queue[done]]
        done += 1
        for a in range(state.first, state.any):
            target = arcs[a].target
            states[target].level = max(states[target].level, state.level + 1)
            waiting[target] -= 1
            if waiting[target] == 0:
                queue[queued] = target
                queued += 1
    for a in range(len(arcs)):
        if arcs[a].word != EPSILON and states[arcs[a].target].level > 0:
            return False
    return bool(done == len(states) and states[START].level == 0)
