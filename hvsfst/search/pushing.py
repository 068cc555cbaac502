"""Weight pushing, by a potential on each state.

An arc's pushed cost is its cost + V[target] - V[source], so whole paths keep their total, while a token
already bears what it is bound to pay. The search adds V when it compares tokens, which is the same thing.

Discriminative weights can form negative cycles, where a shortest distance is undefined. So V looks ahead
through the pops and pushes before one word, which are acyclic, and that word's arc.
"""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import Floats, Singles
from hvsfst.base.jit import kernel
from hvsfst.graph.graph import FINAL, Graph


@kernel
def potentials(graph: Graph, transition_costs: Floats, penalty: float) -> Singles:
    """V[0, s]: the least cost of stack operations from s to a word. V[1, s]: the least to the end."""
    ahead = np.full((2, len(graph.states)), np.inf, np.float32)
    ahead[1, FINAL], top = 0.0, 0
    for state in graph.states:
        top = max(top, state.level)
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
