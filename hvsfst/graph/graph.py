"""The graph as flat arrays.

An arc pops, then pushes, then reads a word; it may leave out any of the three. An arc that reads ANY word
stands for one arc per word, whose cost its emitter takes from the weights' table. Each nonterminal is
replaced by its value list's trie. docs/model.md has the picture.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel
from hvsfst.graph.lexicon import ENDS, Lexicon
from hvsfst.graph.memory import with_memory
from hvsfst.graph.stacks import Stacks

EPSILON, ANY = -2, -1
START, FINAL = 0, 1
FACTORS = 6
"""How many of the table's columns an emitter sums. Column 0 is always zero, and pads."""

ARC = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),  # EPSILON, ANY or a word's number
        ("pops", "i2"),
        ("is_value_word", "i2"),  # 1 when the word says the concept on top, 0 when it is filler
        ("push", "i4"),
        ("stack", "i4"),  # after the arc
        ("emitter", "i4"),
        ("transition", "i4"),  # which of the weights' stack-operation costs it has
        ("word_cost", "f4"),
    ]
)
NONTERMINAL = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("push", "i4"),
        ("stack", "i4"),
        ("optional", "i4"),  # 1 when it may be left out to keep the graph small
        ("emitters", "i4", 4),  # for a phrase's only, first, inner and last word
        ("transitions", "i4", 4),
        ("scale", "f4"),  # of the trie's own costs
    ]
)
STATE = np.dtype([(name, "i4") for name in ("first", "any", "words", "end", "level", "top")])
"""A state's epsilon arcs start at `first`, its ANY arcs at `any`, and the rest at `words`, sorted by word.

Epsilon arcs lead to higher levels. Word arcs lead to level 0, which no epsilon arc does. `top` is
the state's top-level concept, as an index into the graph's `tops`; between two requests, one past the last.
"""

_OPTIONAL_ARCS = 200_000
"""The most arcs that optional nonterminals may add. It trades size for lists under untrained stacks."""
_ARCS_WITH_MEMORY, _GROWTH_BY_MEMORY = 200_000, 4
"""A graph remembers single children until it has so many arcs, and is so many times its own size."""


class Boundary(NamedTuple):
    """Where one request ends and the next opens, in a graph whose words each pay for their intent."""

    column: int = 0
    """What a word pays for opening a later request. It is 0 in any other graph."""
    by_word: int = 0
    """The transition of the arcs that push an intent and read such a word."""
    unmarked: int = 0
    """The transition of the arc that opens one with no such word."""


@dataclass(frozen=True, eq=False)
class RootFst:
    """A graph before its nonterminals are replaced, as in OpenFst's `Replace`."""

    stacks: Stacks
    states: int
    arcs: Array
    nonterminals: Array
    """Arcs that stand for any phrase of a value list."""
    emitters: Ints
    """Shape (emitters, FACTORS). Emitter 0 costs nothing."""
    push_columns: Ints
    """Shape (stacks, FACTORS): the columns by which context shifts the cost of each push."""
    tops: Ints
    """For each stack, a column that every later word pays under its top-level concept, or 0."""
    again: Ints = field(default_factory=lambda: ints([]))
    """For each stack, the transition that it pays as a repeated single child. Empty if none is to pay."""
    boundary: Boundary = field(default_factory=Boundary)


class Graph(NamedTuple):
    states: Array
    arcs: Array
    emitters: Ints
    push_columns: Ints
    tops: Ints
    """The distinct columns of the root FST's `tops`, the first of them 0."""
    boundary: Boundary


def remembering(root: RootFst, lexicon: Lexicon, fan: float = 1.0, room: int | None = None) -> RootFst:
    """The root with its memory of single children in its states. An arc for ANY word counts as `fan` arcs."""
    if not len(root.again):
        return root
    stacks = len(root.stacks)
    spans = _trie_spans(root, lexicon)[1]
    sizes = np.bincount(root.arcs["stack"], np.where(root.arcs["word"] == ANY, fan, 1.0), stacks)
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
    nonterminals, nodes = root.nonterminals[kept], len(lexicon.trie.start)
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
        shared = (
            c > 0
            and nonterminals[c - 1].stack == nonterminal.stack
            and nonterminals[c - 1].target == nonterminal.target
        )
        first_state = states
        for b in range(spans[c, 0], spans[c, 0] if shared else spans[c, 1]):
            for node in (branches[b].source, branches[b].target):
                if node > 0 and state_of[node] < first_state:
                    state_of[node], states = states, states + 1
        for b in range(spans[c, 0], spans[c, 1]):
            branch = branches[b]
            first, last = branch.source == 0, branch.target == ENDS
            if shared and not first:
                break
            place = (0 if last else 1) if first else (3 if last else 2)
            arc = arcs[used]
            arc.source = nonterminal.source if first else state_of[branch.source]
            arc.target = nonterminal.target if last else state_of[branch.target]
            arc.word, arc.is_value_word, arc.push, arc.stack = (
                branch.word,
                1,
                nonterminal.push * first,
                nonterminal.stack,
            )
            arc.emitter, arc.transition, arc.word_cost = (
                nonterminal.emitters[place],
                nonterminal.transitions[place],
                nonterminal.scale * branch.cost,
            )
            used += 1
    return used, states


@kernel
def _index_states(arcs: Array, states: Array) -> bool:
    """Fill in STATE records from sorted arcs. False for an epsilon cycle, or a word arc above level 0."""
    waiting, at = np.zeros(len(states), np.int32), 0
    for s in range(len(states)):
        state = states[s]
        state.first = state.any = state.words = at
        while at < len(arcs) and arcs[at].source == s:
            waiting[arcs[at].target] += arcs[at].word == EPSILON
            state.any += arcs[at].word == EPSILON
            state.words += arcs[at].word <= ANY
            at += 1
        state.end = at
    queue, done, queued = np.empty(len(states), np.int32), 0, 0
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
