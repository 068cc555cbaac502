"""Weight pushing, by a potential on each state.

An arc's pushed cost is its cost + V[target] - V[source], so whole paths keep their total. The search adds V
when it compares tokens, which is the same thing.

Pushing toward the start charges for a concept before its words can speak for it. That suits a CRF, which is
trained with it, but makes a generative search miss more best paths. There the useful potential is the other
way about: a token that has opened a parent gets the cost back for as long as the lattice's next word begins a
listed value of that parent, since its rivals have yet to pay the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Floats, Keys, Singles
from hvsfst.base.jit import kernel
from hvsfst.graph.graph import FINAL, Graph
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import Stacks

_OPENING_COST = 2.0
"""What a parent is taken to have cost, beside the insertion penalty. Set on the ATIS dev sentences."""


class ValueLookahead(NamedTuple):
    """Sets of value lists, as bits. Lists past the 63rd share bits, which only loosens the look-ahead."""

    of_states: Keys
    """Those under the parent that each state is in. Empty for no look-ahead."""
    of_words: Keys
    """Those in which each word begins a phrase."""
    rebate: float


NO_LOOKAHEAD = ValueLookahead(np.zeros(0, np.int64), np.zeros(0, np.int64), 0.0)


def value_lookahead(graph: Graph, stacks: Stacks, lexicon: Lexicon, words: int) -> ValueLookahead:
    """For a CIP of 1. Add ln CIP to the rebate for any other."""
    bits = {name: 1 << kind % 63 for kind, name in enumerate(lexicon.names)}
    under = np.zeros(len(stacks), np.int64)
    for node in reversed(range(1, len(stacks))):
        if len(stacks.paths[node]) > 2:
            under[stacks.parent[node]] |= under[node] | bits.get(stacks.labels[node].name, 0)
    of_states = np.zeros(len(graph.states), np.int64)
    of_words = np.zeros(words, np.int64)
    of_states[graph.arcs["target"]] = under[graph.arcs["stack"]]
    first = lexicon.trie.branches[: lexicon.trie.start[1]]
    np.bitwise_or.at(of_words, first["word"], 1 << first["kind"].astype(np.int64) % 63)
    return ValueLookahead(of_states, of_words, _OPENING_COST)


@kernel
def potentials(graph: Graph, transition_costs: Floats, penalty: float) -> Singles:
    """V[0, s]: the least cost of stack operations from s to a word. V[1, s]: the least to the end.

    A CRF's weights can form negative cycles, where a shortest distance is undefined. The pops and pushes
    before one word cannot, so V looks no further.
    """
    ahead = np.full((2, len(graph.states)), np.inf, np.float32)
    ahead[1, FINAL] = 0.0
    top = 0
    for s in range(len(graph.states)):
        top = max(top, graph.states[s].level)
    for level in range(top, -1, -1):
        for s in range(len(graph.states)):
            state = graph.states[s]
            if state.level == level:
                for a in range(state.first, state.end):
                    arc = graph.arcs[a]
                    cost = transition_costs[arc.transition] + (penalty if arc.push else 0.0)
                    if a < state.any:
                        ahead[0, s] = min(ahead[0, s], cost + ahead[0, arc.target])
                        ahead[1, s] = min(ahead[1, s], cost + ahead[1, arc.target])
                    else:
                        ahead[0, s] = min(ahead[0, s], cost)
                if ahead[0, s] == np.inf:  # only the end is left, and the lattice may yet allow it
                    ahead[0, s] = ahead[1, s]
    return ahead
