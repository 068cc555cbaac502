"""The weighted acceptor of words that every G, and every part of one, is built as."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import count

Arc = tuple[str, float, int]
"""A word, or "" for epsilon; a cost; a target."""
Phrase = tuple[str, ...]
END_STATE = 1


@dataclass
class WordGraph:
    """State 0 is the start. Every cycle reads a word.

    In a semantic graph some arcs have an operation in place of a word. It is not spoken.
    """

    arcs: list[list[Arc]] = field(default_factory=list)
    finals: dict[int, float] = field(default_factory=dict)

    @classmethod
    def with_end(cls) -> WordGraph:
        """A start and the final END_STATE, with no arcs yet."""
        return cls([[], []], {END_STATE: 0.0})

    def add_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1

    def splice(self, part: WordGraph, after: int) -> int:
        """Add a copy of another graph, whose paths then end at the state `after`. Gives the copy's start."""
        ends = {state for state, cost in part.finals.items() if not cost and not part.arcs[state]}
        unused = count(len(self.arcs))
        number = [after if state in ends else next(unused) for state in range(len(part.arcs))]
        for state, arcs in enumerate(part.arcs):
            if state not in ends:
                self.arcs.append([(word, cost, number[target]) for word, cost, target in arcs])
                if state in part.finals:
                    self.arcs[-1].append(("", part.finals[state], after))
        return number[0]

    def size(self) -> int:
        return sum(map(len, self.arcs))

    def labels(self) -> list[str]:
        return sorted({label for arcs in self.arcs for label, _, _ in arcs} - {""})

    def words(self) -> list[str]:
        return [label for label in self.labels() if not is_operation(label)]

    def without(self, labels: Iterable[str]) -> WordGraph:
        dropped = set(labels)
        return WordGraph([[arc for arc in arcs if arc[0] not in dropped] for arcs in self.arcs], self.finals)

    def trimmed(self) -> WordGraph:
        """The graph without the arcs that are on no path from the start to an end."""
        sources: list[list[int]] = [[] for _ in self.arcs]
        for state, arcs in enumerate(self.arcs):
            for _, _, target in arcs:
                sources[target].append(state)
        useful = _reachable(self.finals, sources.__getitem__)
        useful &= _reachable([0], lambda state: (target for _, _, target in self.arcs[state]))
        kept = [[arc for arc in arcs if {state, arc[2]} <= useful] for state, arcs in enumerate(self.arcs)]
        return WordGraph(kept, self.finals)

    def closure(self, state: int) -> dict[int, float]:
        """The least cost of each state that epsilons lead to, this one included."""
        found = {state: 0.0}
        waiting = [state]
        while waiting:
            source = waiting.pop()
            for word, cost, target in self.arcs[source]:
                if not word and found[source] + cost < found.get(target, math.inf):
                    found[target] = found[source] + cost
                    waiting.append(target)
        return found


class Acceptor:
    """Scores word strings with a graph, each of whose states is indexed when it is first needed."""

    def __init__(self, graph: WordGraph) -> None:
        self._graph = graph
        self.states = len(graph.arcs)
        self._closure = cache(graph.closure)
        self._arcs = cache(self._arcs_by_word)

    def step(self, state: int, word: str) -> list[tuple[float, int]]:
        """The cost and target of each way to read a word."""
        return [
            (before + cost, target)
            for source, before in self._closure(state).items()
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
        return min(cost + self._graph.finals.get(s, math.inf) for s, cost in self._closure(state).items())

    def _arcs_by_word(self, state: int) -> dict[str, list[tuple[float, int]]]:
        by_word = defaultdict(list)
        for word, cost, target in self._graph.arcs[state]:
            by_word[word].append((cost, target))
        return by_word


def is_operation(label: str) -> bool:
    """Whether it is bracket symbols, such as `) (toloc`. Normalisation leaves no bracket in a word."""
    return label.startswith(("(", ")"))


def phrase_acceptor(weights: Mapping[Phrase, float]) -> WordGraph:
    """A prefix tree with its equal subtrees merged. A phrase costs -ln of its share of the weight."""
    tree = WordGraph.with_end()
    waiting = [(0, list(weights.items()))]
    while waiting:
        state, suffixes = waiting.pop()
        total = sum(weight for _, weight in suffixes)
        by_word = defaultdict(list)
        for phrase, weight in suffixes:
            by_word[phrase[0] if phrase else ""].append((phrase[1:], weight))
        for word, rests in by_word.items():
            target = END_STATE
            if any(rest for rest, _ in rests):
                target = tree.add_state()
                waiting.append((target, rests))
            tree.arcs[state].append((word, math.log(total / sum(weight for _, weight in rests)), target))
    return _merged(tree)


def _merged(tree: WordGraph) -> WordGraph:
    """Revuz's minimisation. Children come after their parents, so the states are visited from the last."""
    distinct: dict[tuple[Arc, ...], int] = {}
    number = {END_STATE: END_STATE}
    for state in range(len(tree.arcs) - 1, END_STATE, -1):
        arcs = tuple((word, cost, number[target]) for word, cost, target in tree.arcs[state])
        number[state] = distinct.setdefault(arcs, END_STATE + 1 + len(distinct))
    root = [(word, cost, number[target]) for word, cost, target in tree.arcs[0]]
    return WordGraph([root, [], *map(list, distinct)], tree.finals)


def _reachable(starts: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> set[int]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = set(neighbours(waiting.pop())) - found
        found |= new
        waiting += new
    return found
