"""Scoring word strings with a word graph."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from hvsfst.speech.graph.automaton import WordGraph


class Acceptor:
    """A word graph, each of whose states is indexed when it is first needed."""

    def __init__(self, graph: WordGraph) -> None:
        self._graph = graph
        self.states = len(graph.arcs)
        self._arcs_by_word: dict[int, dict[str, list[tuple[float, int]]]] = {}
        self._closures: dict[int, dict[int, float]] = {}

    def step(self, state: int, word: str) -> list[tuple[float, int]]:
        """The cost and target of each way to read a word."""
        return [
            (before + cost, target)
            for source, before in self.closure(state).items()
            for cost, target in self._arcs(source).get(word, ())
        ]

    def cost(self, words: Iterable[str]) -> float:
        """The cost of a whole sentence's best path; infinite if the graph does not accept it."""
        reached = {0: 0.0}
        for word in words:
            ways = [(before + cost, to) for at, before in reached.items() for cost, to in self.step(at, word)]
            reached = {target: cost for cost, target in sorted(ways, reverse=True)}
        return min((cost + self.final(state) for state, cost in reached.items()), default=math.inf)

    def final(self, state: int) -> float:
        return min(cost + self._graph.finals.get(s, math.inf) for s, cost in self.closure(state).items())

    def closure(self, state: int) -> dict[int, float]:
        if state not in self._closures:
            self._closures[state] = self._graph.closure(state)
        return self._closures[state]

    def _arcs(self, state: int) -> dict[str, list[tuple[float, int]]]:
        if state not in self._arcs_by_word:
            by_word = defaultdict(list)
            for word, cost, target in self._graph.arcs[state]:
                by_word[word].append((cost, target))
            self._arcs_by_word[state] = by_word
        return self._arcs_by_word[state]
