"""Lattice rescoring: a pruned composition of a recogniser's word lattice with the word graph.

`lm.compose` cannot serve: it takes an n-gram with failure arcs, and G may be any acceptor, with epsilons.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict

from hvsfst.base.arrays import Floats
from hvsfst.lattices.lattice import Lattice
from hvsfst.speech.graph.automaton import Acceptor
from hvsfst.speech.result import NO_WORD, Hypothesis, Link, best_hypotheses

_BEAM, _MAX_ACTIVE = 14.0, 30
"""Limits on the graph's states that stay active at one node of the lattice."""
_SKIP_LAST_WORD = 5.0
"""The cost of dropping the unscored word that PocketSphinx puts on every path if noise ends the audio."""


def rescore(lattice: Lattice, costs: Floats, graph: Acceptor) -> list[Hypothesis]:
    """The best strings of a timed lattice that the graph accepts, with its costs added to the arcs'."""
    assert lattice.times is not None
    leaving = defaultdict(list)
    columns = (lattice.source, lattice.target, lattice.label, costs, lattice.times)
    for source, target, label, cost, (start, end) in zip(*(c.tolist() for c in columns), strict=True):
        leaving[source].append((target, (lattice.words[label], start, end), cost))
        if label and math.isnan(end):
            leaving[source].append((target, ("", start, end), cost + _SKIP_LAST_WORD))
    reached: list[dict[int, float]] = [{0: 0.0}, *({} for _ in range(lattice.nodes - 1))]
    links: list[Link] = []
    size = graph.states  # node * size + state numbers the pairs in topological order
    for node, states in enumerate(reached):
        cutoff = min(states.values(), default=0.0) + _BEAM
        for state, before in heapq.nsmallest(_MAX_ACTIVE, states.items(), key=lambda pair: pair[1]):
            for target, word, cost in leaving[node] if before <= cutoff else ():
                for more, after in graph.step(state, word[0]) if word[0] else [(0.0, state)]:
                    least = reached[target].get(after, math.inf)
                    if before + cost + more < least + _BEAM:
                        reached[target][after] = min(least, before + cost + more)
                        links.append((node * size + state, target * size + after, word, cost + more))
    last = lattice.nodes - 1
    links += [
        (last * size + state, (last + 1) * size, NO_WORD, graph.final(state)) for state in reached[last]
    ]
    return best_hypotheses(links, (last + 1) * size)
