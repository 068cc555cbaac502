"""What lies ahead of each node of a word lattice, so that the beam can use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Singles
from hvsfst.base.jit import inline


class Lookahead(NamedTuple):
    ended: Ints
    """1 if no word can follow."""
    spreads: Ints
    """1 if a word leaves the node, or it is the end: elsewhere the graph's epsilons can wait."""
    tops: Singles
    """Shape (nodes, top-level concepts): how much more the words to come cost under each than under the best.

    The word that tells the intent may come last. With this, the wrong intents die at the first word.
    """


@inline
def look_ahead(lattice: Array, emission_scores: Singles, columns: Ints, scale: float) -> Lookahead:
    nodes = lattice[-1].target + 1
    ended, spreads = np.ones(nodes, np.int32), np.zeros(nodes, np.int32)
    best, tops = np.full((nodes, len(columns)), np.inf), np.zeros((nodes, len(columns)), np.float32)
    spreads[-1] = 1
    for top in range(len(columns)):
        best[-1, top] = 0.0
    for k in range(len(lattice) - 1, -1, -1):
        link = lattice[k]
        spreads[link.source] |= link.word >= 0
        ended[link.source] &= ended[link.target] * (link.word < 0)
        for top in range(1, len(columns)):
            cost = link.cost + (scale * emission_scores[link.word, columns[top]] if link.word >= 0 else 0.0)
            best[link.source, top] = min(best[link.source, top], cost + best[link.target, top])
    for node in range(nodes):
        least = np.inf
        for top in range(1, len(columns)):
            least = min(least, best[node, top])
        for top in range(1, len(columns)):
            tops[node, top] = best[node, top] - least
    return Lookahead(ended, spreads, tops)
