"""A lattice's word strings, the likeliest first."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from hvsfst.base.arrays import Array, Floats
from hvsfst.graph.trellis import prune
from hvsfst.lattices.lattice import Lattice
from hvsfst.lm.compose import word_lattice
from hvsfst.search.words import MAX_ACTIVE, determinize_words

_BEAM = 12.0


class Sidetrack(NamedTuple):
    """A string that follows an earlier one, leaves it by one arc, and then takes the best way to the end."""

    behind: float
    """Its cost above the best string's."""
    parent: int
    """The earlier string's number, or -1."""
    position: int
    arc: int


class Strings:
    """Eppstein's enumeration of the paths of a determinised lattice. Each is a tuple of indices of `arcs`."""

    def __init__(self, lattice: Array, beam: float, max_active: int = MAX_ACTIVE) -> None:
        self.arcs = determinize_words(lattice, beam, max_active)
        self.source: list[int] = self.arcs["source"].tolist()
        self.costs: list[float] = self.arcs["cost"].tolist()
        self._target: list[int] = self.arcs["target"].tolist()
        self._beam = beam
        self._end = self._target[-1]
        self._best = best = [0] * self._end
        rest = [math.inf] * self._end + [0.0]
        through = self.costs.copy()
        for a in reversed(range(len(through))):
            through[a] += rest[self._target[a]]
            if through[a] <= rest[state := self.source[a]]:
                rest[state], best[state] = through[a], a
        self._detours: list[list[tuple[float, int]]] = [[] for _ in best]
        for a, state in enumerate(self.source):
            if a != best[state]:
                self._detours[state].append((through[a] - rest[state], a))
        self.paths: list[tuple[int, ...]] = []
        self.waiting = [Sidetrack(0.0, -1, 0, best[0])]
        """A heap of the strings that iteration has yet to give."""

    def follow(self, taken: Sidetrack) -> tuple[int, ...]:
        """Add a sidetrack's string to `paths`."""
        path = [*(self.paths[taken.parent][: taken.position] if self.paths else ()), taken.arc]
        while (state := self._target[path[-1]]) != self._end:
            path.append(self._best[state])
        self.paths.append(tuple(path))
        return self.paths[-1]

    def sidetracks(self, taken: Sidetrack, end: int | None = None) -> list[Sidetrack]:
        """Those within the beam that leave the latest string after its own sidetrack, and before `end`."""
        number = len(self.paths) - 1
        first = 0 if taken.parent < 0 else taken.position + 1
        return [
            Sidetrack(taken.behind + cost, number, position, arc)
            for position, on in enumerate(self.paths[-1][first:end], first)
            for cost, arc in self._detours[self.source[on]]
            if taken.behind + cost <= self._beam
        ]

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        """Best first. The last arc of each is an epsilon."""
        while self.waiting:
            path = self.follow(taken := heapq.heappop(self.waiting))
            for sidetrack in self.sidetracks(taken):
                heapq.heappush(self.waiting, sidetrack)
            yield path


def top_strings(edges: Array, n: int) -> list[tuple[list[int], list[int], float]]:
    """Up to n strings: their words, the lattice's arcs that say them, and their posteriors among these."""
    if not len(edges):
        return [([], [], 1.0)]
    strings = Strings(edges, _BEAM)
    paths = list(islice(strings, n))
    costs = [sum([strings.costs[arc] for arc in path]) for path in paths]
    masses = [math.exp(costs[0] - cost) for cost in costs]
    total = sum(masses)
    words, links = strings.arcs["word"].tolist(), strings.arcs["link"].tolist()
    return [
        ([words[arc] for arc in path[:-1]], [links[arc] for arc in path[:-1]], mass / total)
        for path, mass in zip(paths, masses, strict=True)
    ]


def likeliest_strings(lattice: Lattice, n: int) -> list[tuple[tuple[str, ...], float]]:
    """`top_strings` of a recogniser's lattice, by its scores alone."""
    edges = word_lattice(lattice.source, lattice.target, lattice.label, lattice.costs(), 0.0)
    found = top_strings(prune(edges, lattice.nodes, lattice.nodes - 1, _BEAM), n)
    return [(tuple(lattice.words[word] for word in words), posterior) for words, _, posterior in found]


def best_strings(
    lattice: Lattice, n: int, costs: Floats | None = None
) -> list[tuple[tuple[str, ...], float]]:
    """The same with no beam, and with posteriors among all the strings. A dense lattice may yet lose one."""
    if not len(lattice.label):
        return [((), 1.0)]
    costs = lattice.costs() if costs is None else costs
    edges = word_lattice(lattice.source, lattice.target, lattice.label, costs, 0.0)
    strings = Strings(edges, math.inf, MAX_ACTIVE + n)
    return [
        (tuple(lattice.words[word] for word in arcs["word"][:-1]), min(math.exp(-arcs["cost"].sum()), 1.0))
        for arcs in map(strings.arcs.take, islice(strings, n))
    ]
