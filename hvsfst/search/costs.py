"""What the graph's arcs cost for one utterance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Floats, Singles
from hvsfst.base.jit import loop
from hvsfst.graph.graph import Graph
from hvsfst.graph.weights import column_sum
from hvsfst.search.pushing import NO_LOOKAHEAD, ValueLookahead


class Costs(NamedTuple):
    """arc = transition_costs[transition] + pushes[push] + scale · (word_cost + its emitter's scores)"""

    transition_costs: Floats
    pushes: Floats
    """One for each stack. For a context lattice, those of each stretch in turn."""
    emission_scores: Singles
    scale: float
    potentials: Singles
    """Shape (2, states): costs pushed back onto each state, while words remain and when none do."""
    values: ValueLookahead = NO_LOOKAHEAD
    is_conditional: bool = False
    """Each word string's parses will be normalised, so the search must not prune one string by another's."""


@loop
def arc_cost(graph: Graph, costs: Costs, a: int, word: int, stretch: int = 0) -> float:
    arc = graph.arcs[np.uint32(a)]
    push = np.uint32(stretch * len(graph.push_columns) + arc.push)
    cost: float = costs.transition_costs[np.uint32(arc.transition)] + costs.pushes[push]
    if word >= 0:
        emitted = column_sum(costs.emission_scores, word, graph.emitters, arc.emitter)
        cost += costs.scale * (arc.word_cost + emitted)
    return cost
