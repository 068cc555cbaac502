"""Fans: the arcs, one for each word, that stand in an FST for one arc of the graph that reads any word.

They are nearly all of an FST's size, so a large graph keeps only the likely ones, as an n-gram model is
pruned. An arc's surprise is how much more it costs, with the way to its state and back, than the best reading
of that word under the same top-level concept. Rare words and small intents are used less, and so count as
more surprising.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles, singles
from hvsfst.graph.graph import FINAL, START, Graph, RootFst
from hvsfst.graph.vocabulary import SHAPES

FAN = np.dtype([("target", "i4"), ("emitter", "i4"), ("is_value_word", "i4"), ("stack", "i4")])
_SAFE_SURPRISE = 6.5
"""Arcs under this are kept, whatever the size."""
_NOVELTY = 8.0
"""Added for a known word under a stack that training never showed. Its listed values have their own arcs,
and its parent can read its filler."""
_RARE_WORD, _FREQUENT, _SMALL_INTENT = 0.5, 100, 2.0
"""Weights of ln(_FREQUENT / a word's count), and of the log of how few stacks an intent has. All were
set on the ATIS and SNIPS dev sets, by the best paths lost at a given size."""
_BINS, _LARGEST_SURPRISE = 1000, 100.0


class FanArcs(NamedTuple):
    fan: Array
    word: Array
    cost: Array


def fan_arcs(
    graph: Graph, root: RootFst, fans: Array, arc_costs: Floats, by_column: Singles, copies: Array,
    counts: Array, room: float,
) -> FanArcs:  # fmt: skip
    """At most `room` arcs, if enough are unlikely. Word w counts as `copies[w]` arcs, which may be none.

    `by_column` has shape (columns, words), and `counts` are from training. Filler directly under a top-level
    concept keeps every word, so that no sentence loses all its paths.
    """
    words = np.flatnonzero(copies)
    by_column = np.ascontiguousarray(by_column[:, words])
    copies = copies[words]
    costs = np.empty((len(fans), len(words)), np.float32)
    for f, emitter in enumerate(fans["emitter"].tolist()):
        costs[f] = by_column[graph.emitters[emitter]].sum(0)
    kept = np.ones(costs.shape, bool)
    if len(fans) * copies.sum() > room:
        surprise = _surprises(graph, root, fans, arc_costs, costs, counts[words], words < len(SHAPES))
        sizes = sum(
            np.histogram(surprise[:, copies == n], _BINS, (0.0, _LARGEST_SURPRISE))[0] * n
            for n in np.unique(copies)
        )
        limit = np.searchsorted(np.cumsum(sizes), room) * _LARGEST_SURPRISE / _BINS
        kept = surprise < max(limit, _SAFE_SURPRISE)
    fan, word = np.nonzero(kept)
    return FanArcs(fan, words[word], costs[kept])


def _surprises(
    graph: Graph,
    root: RootFst,
    fans: Array,
    arc_costs: Floats,
    costs: Singles,
    counts: Array,
    is_shape: Array,
) -> Singles:
    source = graph.arcs["source"]
    target = graph.arcs["target"]
    positive = arc_costs.clip(0)
    detour = _distances(len(graph.states), START, source, target, positive)
    detour += _distances(len(graph.states), FINAL, target, source, positive)
    surprise = singles(costs + singles(detour[fans["target"], None]))
    stacks = root.stacks
    stack = fans["stack"]
    is_novel = _is_novel(root)
    depths = np.array([len(path) for path in stacks.paths])
    tops = np.array([stacks.top(node) for node in range(len(stacks))])
    sizes = np.bincount(tops[~is_novel])
    for top in np.unique(tops[stack]):
        under = tops[stack] == top
        surprise[under] += _SMALL_INTENT * np.log(sizes.max() / sizes[top]) - surprise[under].min(0)
    surprise += _RARE_WORD * np.log(_FREQUENT / (counts + 1)).clip(0) * ~is_shape
    surprise[np.ix_(is_novel[stack], ~is_shape)] += _NOVELTY
    surprise[depths[stack] <= 1] = 0.0
    return surprise


def _distances(states: int, origin: int, source: Array, target: Array, costs: Floats) -> Floats:
    """Bellman-Ford, for costs that are not negative."""
    distance = np.full(states, 1e9)
    distance[origin] = 0.0
    while (shorter := distance[source] + costs < distance[target]).any():
        np.minimum.at(distance, target[shorter], distance[source[shorter]] + costs[shorter])
    return distance


def _is_novel(root: RootFst) -> Array:
    """For each stack: its value list is optional, or all its children are novel."""
    is_novel = np.zeros(len(root.stacks), bool)
    is_novel[root.nonterminals["stack"]] = root.nonterminals["optional"]
    for node in reversed(range(1, len(is_novel))):
        if len(root.stacks.paths[node]) > 1 and (children := root.stacks.children[node]):
            is_novel[node] = is_novel[list(children.values())].all()
    return is_novel
