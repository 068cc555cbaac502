"""Acyclic weighted graphs as one array of edges, and the sums and pruning over them.

Nodes are numbered so that edges go up, from 0 to the last edge's target, and edges are sorted by target.
A word lattice and a semantic lattice both take this form. No edges means no path.
"""

from __future__ import annotations

import math

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints
from hvsfst.base.jit import inline, kernel, loop

MAX_EDGES = 6_000_000
"""A search that would make more narrows its beam."""
EDGE = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),  # an index into the utterance's words, or -1
        ("link", "i4"),  # the arc of the recogniser's lattice that it came from, or -1
        ("arc", "i4"),  # the arc of the graph that it came from, or -1
        ("cost", "f8"),
    ],
    align=True,
)


@loop
def put(edges: Array, at: int, source: int, target: int, word: int, link: int, arc: int, cost: float) -> None:
    edge = edges[at]
    edge.source, edge.target = source, target
    edge.word, edge.link, edge.arc = word, link, arc
    edge.cost = cost


@loop
def add_costs(a: float, b: float) -> float:
    """-ln(e^-a + e^-b)"""
    low, high = min(a, b), max(a, b)
    return low - math.log1p(math.exp(low - high)) if high - low < 30.0 else low


@kernel
def chain(length: int) -> Array:
    """The lattice of one sentence."""
    edges = np.empty(length, EDGE)
    for i in range(length):
        put(edges, i, i, i + 1, i, i, -1, 0.0)
    return edges


@kernel
def forward(edges: Array) -> Floats:
    """α[n] = -ln of the sum over paths from the start to n."""
    alpha = np.full(edges[-1].target + 1, np.inf)
    alpha[0] = 0.0
    for edge in edges:
        alpha[edge.target] = add_costs(alpha[edge.target], alpha[edge.source] + edge.cost)
    return alpha


@kernel
def backward(edges: Array) -> Floats:
    """β[n] = -ln of the sum over paths from n to the end."""
    beta = np.full(edges[-1].target + 1, np.inf)
    beta[-1] = 0.0
    for e in range(len(edges) - 1, -1, -1):
        edge = edges[e]
        beta[edge.source] = add_costs(beta[edge.source], beta[edge.target] + edge.cost)
    return beta


@kernel
def posteriors(edges: Array) -> tuple[Floats, float]:
    """γ[e] = exp(total - α[source] - cost - β[target]), and the total cost of all paths."""
    alpha = forward(edges)
    beta = backward(edges)
    gamma = np.zeros(len(edges))
    if beta[0] < np.inf:
        for e in range(len(edges)):
            gamma[e] = math.exp(beta[0] - alpha[edges[e].source] - edges[e].cost - beta[edges[e].target])
    return gamma, beta[0]


@kernel
def prune(edges: Array, nodes: int | np.int64, final: int | np.int64, beam: float) -> Array:
    """Keep the edges on paths within `beam` of the best from node 0 to `final`, and put them in form.

    Nodes may be numbered anyhow, so long as all edges into a node come before any edge out of it.
    """
    alpha, beta = np.full(nodes, np.inf), np.full(nodes, np.inf)
    alpha[0] = beta[final] = 0.0
    for edge in edges:
        alpha[edge.target] = min(alpha[edge.target], alpha[edge.source] + edge.cost)
    limit = min(alpha[final] + beam + 1e-9 * (1.0 + abs(alpha[final])), 1e300)
    kept = np.empty(len(edges), np.int32)
    count = 0
    for e in range(len(edges) - 1, -1, -1):
        edge = edges[e]
        if alpha[edge.source] + edge.cost + beta[edge.target] <= limit:
            beta[edge.source] = min(beta[edge.source], edge.cost + beta[edge.target])
            kept[count] = e
            count += 1
    return _renumber(edges, kept[:count], nodes)


@inline
def _renumber(edges: Array, kept: Ints, nodes: int | np.int64) -> Array:
    """Going backwards, number each node when its last edge in is met. Then sort by counting."""
    from_end = np.full(nodes, -1, np.int32)
    entering = np.zeros(len(kept) + 1, np.int32)
    count = 0
    for e in kept:
        if from_end[edges[e].target] < 0:
            from_end[edges[e].target] = count
            count += 1
        entering[from_end[edges[e].target]] += 1
    from_end[0] = count
    end = len(kept)
    for n in range(count):
        entering[n], end = end, end - entering[n]
    result = np.empty(len(kept), EDGE)
    for e in kept:
        edge = edges[e]
        source, target = count - from_end[edge.source], count - from_end[edge.target]
        entering[count - target] -= 1
        put(result, entering[count - target], source, target, edge.word, edge.link, edge.arc, edge.cost)
    return result
