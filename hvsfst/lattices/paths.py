"""The most probable word strings of a lattice, each summed over all its paths."""

from __future__ import annotations

import heapq
import itertools
import math

from hvsfst.arrays import Floats
from hvsfst.lattices.lattice import Lattice

_Reached = dict[int, float]
"""The cost of all paths that spell a prefix, by the node where they end."""
_Prefix = tuple["_Prefix", int] | None

_END = -1
"""Stands for the end of the string, as if it were one more word."""
_EXACT_WORK = 1_000_000
"""Arcs followed before the search gives up proving that its strings are the best."""
_HURRIED_NODES = 100


def _add(a: float, b: float) -> float:
    """-ln(exp(-a) + exp(-b))"""
    low, high = (a, b) if a < b else (b, a)
    return low if high == math.inf else low - math.log1p(math.exp(low - high))


def best_strings(
    lattice: Lattice, n: int, costs: Floats | None = None
) -> list[tuple[tuple[str, ...], float]]:
    """The n most probable distinct word strings, with their shares of the lattice's total, best first.

    This is A* over prefixes, which determinises only what it visits. The problem is NP-hard, so past a fixed
    amount of work the most promising prefixes are completed greedily, and a share may then be too low.
    """
    search = _Search(lattice, lattice.costs() if costs is None else costs)
    order = itertools.count()
    queue: list[tuple[float, int, _Prefix, _Reached]] = [(0.0, 0, None, {0: 0.0})]
    found: list[tuple[tuple[str, ...], float]] = []
    while queue and len(found) < n and search.total < math.inf:
        _, _, prefix, reached = heapq.heappop(queue)
        while _END not in reached:
            # Rounding makes ties exact, and the newest wins them, so that a flat lattice is searched in depth.
            steps = [
                (round(search.bound(onward), 9), -next(order), (prefix, label), onward)
                for label, onward in search.extend(reached).items()
            ]
            best = min(steps) if search.is_hurried() else None
            for step in steps:
                if step is not best and step[0] < math.inf:
                    heapq.heappush(queue, step)
            if best is None:
                break
            _, _, prefix, reached = best
        else:
            labels = []
            while prefix is not None:
                prefix, label = prefix
                labels.append(label)
            words = tuple(lattice.words[label] for label in reversed(labels[1:]))
            found.append((words, math.exp(min(search.total - reached[_END], 0.0))))
    return sorted(found, key=lambda pair: -pair[1])


class _Search:
    def __init__(self, lattice: Lattice, costs: Floats) -> None:
        self._leaving: list[list[tuple[int, int, float]]] = [[] for _ in range(lattice.nodes)]
        columns = lattice.source, lattice.label, lattice.target, costs
        for source, label, target, cost in zip(*(column.tolist() for column in columns), strict=True):
            if cost < math.inf:
                self._leaving[source].append((label, target, cost))
        self._leaving[-1].append((_END, _END, 0.0))
        self._work = 0

        # No string from a node is more probable than: Σ over epsilons + max over words of Σ over its arcs.
        self._least = [0.0] * (lattice.nodes + 1)
        rest = [0.0] * (lattice.nodes + 1)
        for node in range(lattice.nodes - 1, -1, -1):
            by_label: dict[int, float] = {}
            rest[node] = math.inf
            for label, target, cost in self._leaving[node]:
                by_label[label] = _add(by_label.get(label, math.inf), cost + self._least[target])
                rest[node] = _add(rest[node], cost + rest[target])
            self._least[node] = _add(by_label.pop(0, math.inf), min(by_label.values(), default=math.inf))
        self.total = rest[0]

    def is_hurried(self) -> bool:
        return self._work > _EXACT_WORK

    def bound(self, reached: _Reached) -> float:
        """A cost that no string with this prefix can beat."""
        total = math.inf
        for node, cost in reached.items():
            total = _add(total, cost + self._least[node])
        return total

    def extend(self, reached: _Reached) -> dict[int, _Reached]:
        """Where each next word leads. Nodes are taken in order, so that epsilon paths are summed first."""
        if self.is_hurried():
            best = heapq.nsmallest(
                _HURRIED_NODES // 4, reached, lambda node: reached[node] + self._least[node]
            )
            reached = {node: reached[node] for node in best}
        waiting, visited = sorted(reached), 0
        onward: dict[int, _Reached] = {0: reached}
        while waiting and not (visited > _HURRIED_NODES and self.is_hurried() and len(onward) > 1):
            node = heapq.heappop(waiting)
            visited += 1
            self._work += len(self._leaving[node])
            for label, target, cost in self._leaving[node]:
                if self._least[target] < math.inf:
                    after = onward.setdefault(label, {})
                    if label == 0 and target not in after:
                        heapq.heappush(waiting, target)
                    after[target] = _add(after.get(target, math.inf), reached[node] + cost)
        del onward[0]
        return onward
