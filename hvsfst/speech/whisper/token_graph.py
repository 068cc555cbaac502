"""The word graph as Whisper would write it: in its tokens, with capitals, digits and punctuation.

Each state's words make a prefix tree, which grows as the search reaches it, so a large graph costs nothing to
open. A word may be cut into tokens in any way, as it is within a compound. Each node has the least cost of
the words below it: language-model look-ahead.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hvsfst.base.arrays import Floats, Ints, Singles, floats, ints
from hvsfst.speech.graph.english import written
from hvsfst.speech.graph.templates import WILDCARD
from hvsfst.speech.graph.word_graph import Arc, WordGraph
from hvsfst.text import normalise

_PUNCTUATION = tuple(mark.encode() for mark in (*",.?!、。，？！،؟", " ?", " !", " ¿", " ¡"))
_FREE_WORD_COST = 6.0
"""What a word of a wildcard costs: about that of a rare word, so that the graph's own words are preferred."""
_FREE_TOKENS = 4
"""How many of the network's likeliest tokens are tried where the graph takes any word."""


@dataclass(eq=False, slots=True)
class Node:
    """The spellings that begin with some bytes."""

    spellings: list[tuple[bytes, Arc]] = field(default_factory=list)
    """What is left of each that goes on, with its arc of the graph."""
    final_cost: float = math.inf
    wildcards: list[Arc] = field(default_factory=list)
    """The arcs on which any word may begin here."""
    free_target: int | None = None
    """Within such a word, the state that it leads to."""
    text: bytes = b""
    tree: dict[bytes, Node] = field(default_factory=dict)
    """All the nodes of its tree by their text, so that two ways to cut a word into tokens meet."""
    lookahead: dict[int, float] | None = None
    """For each token that may come next, the least cost of the words below it."""
    branches: tuple[Ints, Floats] = (ints([]), floats([]))
    """The same as arrays."""
    ends: list[Arc] = field(default_factory=list)
    """The arcs whose spellings end here."""


Words = tuple[str | bytes, ...]
"""The words of a wildcard are bytes, as a token may end within a character."""
ActiveNodes = dict[Node, tuple[float, Words]]
"""The nodes that a string of tokens can reach, each with the graph cost and the words so far."""


class TokenGraph:
    def __init__(self, graph: WordGraph, pieces: Sequence[bytes]) -> None:
        """`pieces` is the text of each token. The token after the last of them ends the text."""
        self._graph = graph
        self._pieces = pieces
        self.end = len(pieces)
        self._tokens = {piece: token for token, piece in enumerate(pieces)}
        self._spellings: dict[str, list[bytes]] = {}
        self._first_tokens: dict[bytes, list[int]] = {}
        self._roots: dict[int, Node] = {}
        self._before_words: dict[int, list[tuple[Node, float]]] = {}
        self._marks: dict[int, Node] = {}
        self._free_words: dict[int, Node] = {}

    def start(self) -> ActiveNodes:
        return {node: (cost, ()) for node, cost in [*self._before_word(0), (self._before_mark(0), 0.0)]}

    def next_tokens(self, active: ActiveNodes, scores: Singles) -> Iterator[tuple[Ints, Floats]]:
        """The tokens that may come next, with the least that the graph will have cost by the word's end."""
        beginning = continuing = ending = math.inf
        for node, (cost, words) in active.items():
            if self._expand(node):
                tokens, lookahead = node.branches
                yield tokens, np.add(lookahead, cost)
            for _, arc_cost, _ in node.wildcards:
                beginning = min(beginning, cost + arc_cost)
            if node.free_target is not None:
                continuing = min(continuing, cost)
            if words:  # to end at once would win whenever a first word is misheard
                ending = min(ending, cost + node.final_cost)
        yield ints([self.end]), floats([ending])
        if min(beginning, continuing) < math.inf:
            likeliest = np.argpartition(scores[: self.end], -_FREE_TOKENS)[-_FREE_TOKENS:].tolist()
            for cost, fits in ((beginning, _begins_word), (continuing, _continues_word)):
                fitting = [token for token in likeliest if fits(self._pieces[token])]
                yield ints(fitting), floats([cost] * len(fitting))

    def advance(self, active: ActiveNodes, token: int) -> ActiveNodes:
        after: ActiveNodes = {}
        piece = self._pieces[token]

        def reach(node: Node, cost: float, words: Words) -> None:
            if cost < after.get(node, (math.inf,))[0]:
                after[node] = cost, words

        def end_word(target: int, cost: float, words: Words, may_punctuate: bool = True) -> None:
            for root, epsilon_cost in self._before_word(target):
                reach(root, cost + epsilon_cost, words)
            if may_punctuate:
                reach(self._before_mark(target), cost, words)

        def free_word(target: int, cost: float, words: Words) -> None:
            if target not in self._free_words:
                self._free_words[target] = Node(free_target=target)
            reach(self._free_words[target], cost, words)
            end_word(target, cost, words)

        for node, (cost, words) in active.items():
            if token in self._expand(node):
                child = _child(node, piece)
                if child.spellings:
                    reach(child, cost, words)
                for word, arc_cost, target in child.ends:
                    end_word(target, cost + arc_cost, (*words, word) if word else words, bool(word))
            if node.wildcards and _begins_word(piece):
                for _, arc_cost, target in node.wildcards:
                    free_word(target, cost + arc_cost, (*words, piece.lower()))
            if node.free_target is not None and _continues_word(piece) and isinstance(words[-1], bytes):
                free_word(node.free_target, cost, (*words[:-1], words[-1] + piece.lower()))
        return after

    def sentence(self, active: ActiveNodes) -> tuple[float, tuple[str, ...]]:
        """The graph cost and the words of the best path that may end here."""
        ends = ((cost + node.final_cost, words) for node, (cost, words) in active.items() if words)
        cost, words = min(ends, key=lambda end: end[0])
        split = ([w] if isinstance(w, str) else normalise.words(w.decode(errors="ignore")) for w in words)
        return cost, tuple(word for part in split for word in part)

    def _expand(self, node: Node) -> dict[int, float]:
        """A node's look-ahead costs, which are found when the search first reaches it."""
        if node.lookahead is None:
            least: dict[int, float] = {}
            for rest, (_, cost, _) in node.spellings:
                for token in self._tokens_that_begin(rest):
                    if cost < least.get(token, math.inf):
                        least[token] = cost
            node.branches = ints(list(least)), floats(list(least.values()))
            node.lookahead = least
        return node.lookahead

    def _tokens_that_begin(self, text: bytes) -> list[int]:
        if text not in self._first_tokens:
            prefixes = (text[:length] for length in range(1, len(text) + 1))
            self._first_tokens[text] = [self._tokens[one] for one in prefixes if one in self._tokens]
        return self._first_tokens[text]

    def _before_word(self, state: int) -> list[tuple[Node, float]]:
        if state not in self._before_words:
            reached = self._graph.closure(state)
            self._before_words[state] = [(self._root(other), cost) for other, cost in reached.items()]
        return self._before_words[state]

    def _before_mark(self, state: int) -> Node:
        if state not in self._marks:
            self._marks[state] = Node([(mark, ("", 0.0, state)) for mark in _PUNCTUATION])
        return self._marks[state]

    def _root(self, state: int) -> Node:
        if state not in self._roots:
            arcs = self._graph.arcs[state]
            self._roots[state] = Node(
                [(text, arc) for arc in arcs if arc[0] not in ("", WILDCARD) for text in self._spelt(arc[0])],
                self._graph.finals.get(state, math.inf),
                [(word, cost + _FREE_WORD_COST, target) for word, cost, target in arcs if word == WILDCARD],
            )
        return self._roots[state]

    def _spelt(self, word: str) -> list[bytes]:
        """A word may also be joined to the one before, as in compounds and in scripts with no spaces."""
        if word not in self._spellings:
            self._spellings[word] = [text.encode() for text in dict.fromkeys([*written(word), word])]
        return self._spellings[word]


def _child(node: Node, piece: bytes) -> Node:
    text = node.text + piece
    if text not in node.tree:
        below = [(rest[len(piece) :], arc) for rest, arc in node.spellings if rest.startswith(piece)]
        going_on = [spelling for spelling in below if spelling[0]]
        ends = [arc for rest, arc in below if not rest]
        node.tree.setdefault(text, Node(going_on, text=text, tree=node.tree, ends=ends))
    return node.tree[text]


def _begins_word(piece: bytes) -> bool:
    """A letter or digit after a space; or a piece beyond ASCII, as some scripts have no spaces."""
    return _continues_word(piece[1:]) if piece[:1] == b" " else not piece.isascii() and _continues_word(piece)


def _continues_word(piece: bytes) -> bool:
    return piece not in _PUNCTUATION and (
        piece[:1].isalnum() or piece[:1] in (b"'", b"-") or piece >= b"\x80"
    )
