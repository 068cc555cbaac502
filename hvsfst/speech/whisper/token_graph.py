"""The word graph as Whisper would write it: in its tokens, with capitals, digits and punctuation.

Each state's words make a tree of tokens when the search first comes to it, so a large graph costs nothing
to open. A branch bears the least cost of the words below it, so the beam sees that cost early.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hvsfst.base.arrays import Floats, Ints, floats, ints
from hvsfst.speech.graph.english import written
from hvsfst.speech.graph.word_graph import WordGraph

_PUNCTUATION = ",.?!"


@dataclass(eq=False)
class Node:
    least: float = math.inf
    children: dict[int, Node] = field(default_factory=dict)
    ends: list[tuple[str, float, int]] = field(default_factory=list)
    """The graph's arcs whose word is whole here."""

    @cached_property
    def branches(self) -> tuple[Ints, Floats]:
        return ints(list(self.children)), floats([child.least for child in self.children.values()])


Places = dict[Node, tuple[float, tuple[str, ...]]]
"""Where a string of tokens can be in the graph, each with the cost and the words of its whole words."""


class TokenGraph:
    def __init__(self, graph: WordGraph, encode: Callable[[str], Sequence[int]], end: int) -> None:
        """`end` is the token that ends the text."""
        self._graph, self._encode, self.end = graph, encode, end
        self._punctuation = [encode(mark)[0] for mark in _PUNCTUATION]
        self._spellings: dict[str, list[Sequence[int]]] = {}
        self._roots: dict[int, Node] = {}
        self._pauses: dict[int, Node] = {}

    def start(self) -> Places:
        """A sentence has a word at least: ending at once would win whenever a first word is misheard."""
        return {
            Node(children={token: node for token, node in root.children.items() if token != self.end}): (
                cost,
                (),
            )
            for root, cost in self._before_word(0)
        }

    def offers(self, places: Places) -> Iterator[tuple[Ints, Floats]]:
        """The tokens that may come next, with the least that the graph will have cost by the word's end."""
        for node, (cost, _) in places.items():
            tokens, ahead = node.branches
            yield tokens, np.add(ahead, cost)

    def advance(self, places: Places, token: int) -> Places:
        after: Places = {}

        def reach(node: Node, cost: float, words: tuple[str, ...]) -> None:
            if cost < after.get(node, (math.inf,))[0]:
                after[node] = cost, words

        for node, (cost, words) in places.items():
            if (child := node.children.get(token)) is None:
                continue
            if token == self.end:
                reach(child, cost + child.least, words)
            elif child.children:
                reach(child, cost, words)
            for word, more, target in child.ends:
                said = (*words, word) if word else words
                for root, way in self._before_word(target):
                    reach(root, cost + more + way, said)
                if word:
                    reach(self._pause(target), cost + more, said)
        return after

    def _before_word(self, state: int) -> list[tuple[Node, float]]:
        return [(self._root(other), cost) for other, cost in self._graph.closure(state).items()]

    def _pause(self, state: int) -> Node:
        if state not in self._pauses:
            after = Node(0.0, ends=[("", 0.0, state)])
            self._pauses[state] = Node(0.0, dict.fromkeys(self._punctuation, after))
        return self._pauses[state]

    def _root(self, state: int) -> Node:
        if state not in self._roots:
            root = Node()
            for word, cost, target in self._graph.arcs[state]:
                for tokens in self._spelt(word) if word else ():
                    node = root
                    for token in tokens:
                        node = node.children.setdefault(token, Node())
                        node.least = min(node.least, cost)
                    node.ends.append((word, cost, target))
            if state in self._graph.finals:
                root.children[self.end] = Node(self._graph.finals[state])
            self._roots[state] = root
        return self._roots[state]

    def _spelt(self, word: str) -> list[Sequence[int]]:
        if word not in self._spellings:
            self._spellings[word] = [self._encode(text) for text in written(word)]
        return self._spellings[word]
