"""Expanding a word lattice by context, so that each link has one set of the contextual model's features.

A node is a window of the words on either side of it, so a word is read only once its right context is known.
Links are added by posterior until a budget is spent, as in Kaldi's pruned lattice rescoring (Xu and others,
2018). Features from beyond the window are those of the string that added the link. The few likeliest
strings share no links, so for them every feature is exact.
"""

from __future__ import annotations

import heapq
import math
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, ints
from hvsfst.graph.trellis import EDGE, forward, prune
from hvsfst.search.nbest import Sidetrack, Strings

RADIUS = 2
"""The words on each side of a link that all its paths share: the window of the local features."""
_UNSHARED = 4
_LINKS_PER_BEAM = 30
"""The budget, beside the links of the unshared strings. Both were set on the ATIS, SNIPS and DSTC2 dev
lattices, where more costs time and changes almost no answer."""
_ROOT, _END = 0, 1


class Stretch(NamedTuple):
    """The links that one string added to the lattice."""

    words: Ints
    """The whole string, as indices into the utterance's words."""
    start: int
    end: int
    parent: int
    """The string whose node the first link leaves, or -1 for the lattice's start."""


class ContextLattice(NamedTuple):
    edges: Array
    """An edge's `word` counts the words of all stretches end to end, and its `arc` is its stretch."""
    stretches: list[Stretch]
    words: Ints
    """For each such `word`, its index into the utterance's words."""


def expand_context(lattice: Array, beam: float, only: int | None = None) -> ContextLattice:
    """The strings within `beam` of the best; or just the `only` best, unshared."""
    strings = Strings(lattice, beam)
    builder = _Builder()
    unshared = only or (_UNSHARED if beam < math.inf else 1000)
    words = ints(strings.arcs["word"])
    for path in islice(strings, unshared):
        end = builder.add(path, -1, 0, is_shared=False)
        builder.stretches.append(Stretch(words.take(path[:-1]), 0, end, -1))
    if only or not strings.waiting:
        return builder.finish(strings.arcs)
    alpha = forward(strings.arcs).tolist()

    def queued(sidetrack: Sidetrack) -> tuple[float, Sidetrack]:
        """With -ln of the posterior of its first link, which is summed over the ways into a shared node."""
        path = strings.paths[sidetrack.parent]
        end = sidetrack.position
        start = max(end - 2 * RADIUS, 0) if sidetrack.parent >= unshared else 0
        window = sum([strings.costs[arc] for arc in path[start:end]], strings.costs[sidetrack.arc])
        return alpha[strings.source[path[start]]] + window, sidetrack

    queue = sorted(map(queued, strings.waiting))
    budget = _LINKS_PER_BEAM * min(beam, 200.0)
    while queue and budget > 0:
        _, taken = heapq.heappop(queue)
        path = strings.follow(taken)
        start = max(taken.position - RADIUS, 0)
        parent = taken.parent if taken.position >= RADIUS else -1
        end = builder.add(path, parent, start, is_shared=True)
        builder.stretches.append(Stretch(words.take(path[:-1]), start, end, parent))
        for sidetrack in strings.sidetracks(taken, end + RADIUS):
            heapq.heappush(queue, queued(sidetrack))
        budget -= end - start + 1
    return builder.finish(strings.arcs)


class _Builder:
    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._links: list[tuple[int, int, int, int]] = []  # source, target, arc or -1, stretch
        self._node_at: dict[tuple[int, int], int] = {}  # by stretch and position
        self._by_window: dict[tuple[int, tuple[int, ...]], int] = {}
        self._nodes = 2

    def add(self, path: tuple[int, ...], parent: int, start: int, is_shared: bool) -> int:
        """Add a string's links from `start` until it meets a shared node. Gives that position."""
        number = len(self.stretches)
        node, arc = (_ROOT, -1) if parent < 0 else (self._node_at[parent, start], path[start])
        for i in range(start + (parent >= 0), len(path)):
            target = self._nodes
            if is_shared:
                target = self._by_window.setdefault((path[i], path[max(i - RADIUS, 0) : i + RADIUS]), target)
            self._links.append((node, target, arc, number))
            if target < self._nodes:
                return i
            self._node_at[number, i] = target
            self._nodes += 1
            node = target
            arc = path[i]
        self._links.append((node, _END, arc, number))
        return len(path) - 1

    def finish(self, arcs: Array) -> ContextLattice:
        source, target, arc, stretch = np.fromiter(chain(*self._links), np.int32).reshape(-1, 4).T
        edges = np.empty(len(arcs) + 1, EDGE)
        edges[:-1] = arcs
        edges[-1] = -1, -1, -1, -1, -1, 0.0  # for links from the root
        edges = edges.take(arc)
        order = edges["source"].argsort(kind="stable")
        has_word = edges["word"] >= 0
        words = edges["word"][has_word]
        edges["source"], edges["target"], edges["arc"] = source, target, stretch
        edges["word"][has_word] = np.arange(len(words))
        return ContextLattice(prune(edges.take(order), self._nodes, _END, math.inf), self.stretches, words)
