"""The word graph as Whisper would write it: in its tokens, with capitals, digits and punctuation.

Each state's words become a prefix tree of tokens when the search first reaches it, so a large graph costs
nothing to open. Each node has the least cost of the words below it: language-model look-ahead.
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
    lookahead: float = math.inf
    children: dict[int, Node] = field(default_factory=dict)
    ends: list[tuple[str, float, int]] = field(default_factory=list)
    """The graph's arcs whose word is whole here."""

    @cached_property
    def branches(self) -> tuple[Ints, Floats]:
        return ints(list(self.children)), floats([child.lookahead for child in self.children.values()])


ActiveNodes = dict[Node, tuple[float, tuple[str, ...]]]
"""The nodes that a string of tokens can reach, each with the graph cost and the words completed so far."""


class TokenGraph:
    def __init__(self, graph: WordGraph, encode: Callable[[str], Sequence[int]], end: int) -> None:
        """`end` is the token that ends the text."""
        self._graph, self._encode, self.end = graph, encode, end
        self._punctuation = [encode(mark)[0] for mark in _PUNCTUATION]
        self._spellings: dict[str, list[Sequence[int]]] = {}
        self._roots: dict[int, Node] = {}
        self._punctuation_nodes: dict[int, Node] = {}

    def start(self) -> ActiveNodes:
        """A sentence has a word at least: ending at once would win whenever a first word is misheard."""
        return {
            Node(children={t: node for t, node in root.children.items() if t != self.end}): (cost, ())
            for root, cost in self._before_word(0)
        }

    def next_tokens(self, active: ActiveNodes) -> Iterator[tuple[Ints, Floats]]:
        """The tokens that may come next, with the least that the graph will have cost by the word's end."""
        for node, (cost, _) in active.items():
            tokens, lookahead = node.branches
            yield tokens, np.add(lookahead, cost)

    def advance(self, active: ActiveNodes, token: int) -> ActiveNodes:
        after: ActiveNodes = {}

        def reach(node: Node, cost: float, words: tuple[str, ...]) -> None:
            if cost < after.get(node, (math.inf,))[0]:
                after[node] = cost, words

        for node, (cost, words) in active.items():
            if (child := node.children.get(token)) is None:
                continue
            if token == self.end:
                reach(child, cost + child.lookahead, words)
            elif child.children:
                reach(child, cost, words)
            for word, arc_cost, target in child.ends:
                said = (*words, word) if word else words
                for root, epsilon_cost in self._before_word(target):
                    reach(root, cost + arc_cost + epsilon_cost, said)
                if word:
                    reach(self._punctuation_node(target), cost + arc_cost, said)
        return after

    def _before_word(self, state: int) -> list[tuple[Node, float]]:
        return [(self._root(other), cost) for other, cost in self._graph.closure(state).items()]

    def _punctuation_node(self, state: int) -> Node:
        if state not in self._punctuation_nodes:
            after = Node(0.0, ends=[("", 0.0, state)])
            self._punctuation_nodes[state] = Node(0.0, dict.fromkeys(self._punctuation, after))
        return self._punctuation_nodes[state]

    def _root(self, state: int) -> Node:
        if state not in self._roots:
            root = Node()
            for word, cost, target in self._graph.arcs[state]:
                for tokens in self._tokenise(word) if word else ():
                    node = root
                    for token in tokens:
                        node = node.children.setdefault(token, Node())
                        node.lookahead = min(node.lookahead, cost)
                    node.ends.append((word, cost, target))
            if state in self._graph.finals:
                root.children[self.end] = Node(self._graph.finals[state])
            self._roots[state] = root
        return self._roots[state]

    def _tokenise(self, word: str) -> list[Sequence[int]]:
        if word not in self._spellings:
            self._spellings[word] = [self._encode(text) for text in written(word)]
        return self._spellings[word]
