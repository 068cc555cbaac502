"""The most probable word strings of a lattice, each summed over all its paths.

`hvsfst inspect` uses this. Unlike `search/nbest.py` it has no beam, and needs no kernel to be compiled.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

from hvsfst.base.arrays import Floats
from hvsfst.lattices.lattice import Lattice

_Subset = dict[int, float]
"""A weighted subset, as in determinisation: for each node, the summed cost of a prefix's paths to it."""
_Prefix = tuple["_Prefix", int] | None

_END = -1
"""Stands for the end of the string, as if it were one more word."""
_ARC_BUDGET = 100_000
"""Arcs followed before the search gives up proving that its strings are the best."""
_MAX_ACTIVE = 160
"""Once over budget, the nodes that are visited for each prefix."""
_EXTRA_BEAM = 5
"""Prefixes that the beam search keeps beyond the n asked for."""


def _log_add(a: float, b: float) -> float:
    """-ln(exp(-a) + exp(-b))"""
    low, high = (a, b) if a < b else (b, a)
    return low if high == math.inf else low - math.log1p(math.exp(low - high))


def best_strings(
    lattice: Lattice, n: int, costs: Floats | None = None
) -> list[tuple[tuple[str, ...], float]]:
    """The n most probable distinct word strings, with their posteriors, best first.

    This is A* over prefixes, which determinises only what it visits. The problem is NP-hard, so past a fixed
    amount of work a beam search takes over. That may miss a string, or some of a string's paths.
    """
    search = _Search(lattice, lattice.costs() if costs is None else costs)
    if search.total == math.inf or n < 1:
        return []
    found = dict(_best_first(search, n))
    if len(found) < n and search.is_over_budget():
        found = dict(_beam(search, n)) | found
    return [
        (tuple(lattice.words[label] for label in labels), math.exp(min(search.total - cost, 0.0)))
        for labels, cost in heapq.nsmallest(n, found.items(), key=lambda pair: pair[1])
    ]


def _best_first(search: _Search, n: int) -> Iterator[tuple[tuple[int, ...], float]]:
    order = itertools.count()
    queue: list[tuple[float, int, _Prefix, _Subset]] = [(0.0, 0, None, {0: 0.0})]
    while queue and n and not search.is_over_budget():
        _, _, prefix, reached = heapq.heappop(queue)
        if _END in reached:
            n -= 1
            yield _labels(prefix), reached[_END]
            continue
        for label, onward in search.extend(reached).items():
            # Rounding makes ties exact. The newest wins them, so that a flat lattice is searched in depth.
            step = prefix if label == _END else (prefix, label)
            heapq.heappush(queue, (round(search.bound(onward), 9), -next(order), step, onward))


def _beam(search: _Search, n: int) -> Iterator[tuple[tuple[int, ...], float]]:
    """Word-synchronous beam search, which ranks prefixes by the A* bound."""
    beam: list[tuple[float, _Prefix, _Subset]] = [(0.0, None, {0: 0.0})]
    ended: list[tuple[float, _Prefix]] = []
    while beam and (len(ended) < n or beam[0][0] < ended[-1][0]):
        steps: list[tuple[float, _Prefix, _Subset]] = []
        for _, prefix, reached in beam:
            for label, onward in search.extend(reached).items():
                if label == _END:
                    ended.append((onward[_END], prefix))
                else:
                    steps.append((search.bound(onward), (prefix, label), onward))
        beam = heapq.nsmallest(n + _EXTRA_BEAM, steps, key=lambda step: step[0])
        ended = heapq.nsmallest(n, ended, key=lambda end: end[0])
    return ((_labels(prefix), cost) for cost, prefix in ended)


def _labels(prefix: _Prefix) -> tuple[int, ...]:
    labels = []
    while prefix is not None:
        prefix, label = prefix
        labels.append(label)
    return tuple(reversed(labels))


class _Search:
    def __init__(self, lattice: Lattice, costs: Floats) -> None:
        self._leaving: list[list[tuple[int, int, float]]] = [[] for _ in range(lattice.nodes)]
        columns = lattice.source, lattice.label, lattice.target, costs
        for source, label, target, cost in zip(*(column.tolist() for column in columns), strict=True):
            if cost < math.inf:
                self._leaving[source].append((label, target, cost))
        self._leaving[-1].append((_END, _END, 0.0))
        self._work = 0

        # An admissible heuristic: P(best string from a node) ≤ Σ epsilon arcs + max over words of Σ its arcs.
        self._bounds = [0.0] * (lattice.nodes + 1)
        backward = [0.0] * (lattice.nodes + 1)
        for node in range(lattice.nodes - 1, -1, -1):
            by_label: dict[int, float] = {}
            backward[node] = math.inf
            for label, target, cost in self._leaving[node]:
                by_label[label] = _log_add(by_label.get(label, math.inf), cost + self._bounds[target])
                backward[node] = _log_add(backward[node], cost + backward[target])
            self._bounds[node] = _log_add(by_label.pop(0, math.inf), min(by_label.values(), default=math.inf))
        self.total = backward[0]

    def is_over_budget(self) -> bool:
        return self._work > _ARC_BUDGET

    def bound(self, reached: _Subset) -> float:
        """A cost that no string with this prefix can beat."""
        total = math.inf
        for node, cost in reached.items():
            total = _log_add(total, cost + self._bounds[node])
        return total

    def extend(self, reached: _Subset) -> dict[int, _Subset]:
        """Where each next word leads. Nodes are taken in order, so that epsilon paths are summed first."""
        if self.is_over_budget():
            best = heapq.nsmallest(_MAX_ACTIVE // 4, reached, lambda node: reached[node] + self._bounds[node])
            reached = {node: reached[node] for node in best}
        waiting = sorted(reached)
        visited = 0
        onward: dict[int, _Subset] = {0: reached}
        while waiting and not (visited > _MAX_ACTIVE and self.is_over_budget() and len(onward) > 1):
            node = heapq.heappop(waiting)
            visited += 1
            self._work += len(self._leaving[node])
            for label, target, cost in self._leaving[node]:
                if self._bounds[target] < math.inf:
                    after = onward.setdefault(label, {})
                    if label == 0 and target not in after:
                        heapq.heappush(waiting, target)
                    after[target] = _log_add(after.get(target, math.inf), reached[node] + cost)
        del onward[0]
        return onward
