"""The word graph as Whisper would write it: in its tokens, with capitals, digits and punctuation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np

from hvsfst.base.arrays import Floats, Ints, Singles, floats, ints
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.graph.english import written
from hvsfst.speech.graph.templates import WILDCARD
from hvsfst.speech.whisper.spellings import Spellings
from hvsfst.text import normalise

_PUNCTUATION = tuple(mark.encode() for mark in (*",.?!、。，？！،؟", " ?", " !", " ¿", " ¡"))
_FREE_WORD_COST = 6.0
"""What a word of a wildcard costs: about that of a rare word, so that the graph's own words are preferred."""
_FREE_TOKENS = 4
"""How many of the network's likeliest tokens are tried where the graph takes any word."""
_MARK = -1
"""The number of a punctuation mark's spelling. That of a word is its arc's place among its state's."""

Node = tuple[int, Spellings]
"""A state of the graph, and how much has been written of a word that leaves it."""
Words = tuple[str | bytes, ...]
"""The words of a wildcard are bytes, as a token may end within a character."""
ActiveNodes = dict[Node, tuple[float, Words]]
"""The nodes that a string of tokens can reach, each with the graph cost and the words so far."""
_Path = tuple[Node, float, Words]


class TokenGraph:
    def __init__(self, graph: WordGraph, pieces: Sequence[bytes]) -> None:
        """`pieces` is the text of each token. The token after the last of them ends the text."""
        self._graph = graph
        self._pieces = pieces
        self.end = len(pieces)
        self._tokens = {piece: token for token, piece in enumerate(pieces)}
        self._marks = Spellings([(mark, 0.0, _MARK) for mark in _PUNCTUATION], self._tokens)
        self._free_word = Spellings([], self._tokens)
        """Its nodes are within a wildcard's word, and have the state that the word leads to."""
        self._trees: dict[tuple[tuple[str, float], ...], Spellings] = {}
        """States with the same words share a tree, as the many copies of a list of names do."""
        self._root = cache(self._new_root)
        self._before_word = cache(self._roots_after_epsilons)
        self._finals: dict[Node, float] = {}
        self._wildcards: dict[Node, list[tuple[float, int]]] = {}
        """The cost and target of each arc on which any word may begin at a root."""

    def start(self) -> ActiveNodes:
        return {node: (cost, ()) for node, cost in [*self._before_word(0), ((0, self._marks), 0.0)]}

    def next_tokens(self, active: ActiveNodes, scores: Singles) -> Iterator[tuple[Ints, Floats]]:
        """The tokens that may come next, with the least that the graph will have cost by the word's end."""
        beginning = continuing = ending = math.inf  # to begin a wildcard's word, go on with one, or end
        for node, (cost, words) in active.items():
            _, spellings = node
            if spellings.longer:
                tokens, lookahead = spellings.lookahead_arrays
                yield tokens, np.add(lookahead, cost)
            for arc_cost, _ in self._wildcards.get(node, ()):
                beginning = min(beginning, cost + arc_cost)
            if spellings is self._free_word:
                continuing = min(continuing, cost)
            if words and node in self._finals:  # to end at once would win whenever a first word is misheard
                ending = min(ending, cost + self._finals[node])
        yield ints([self.end]), floats([ending])
        if min(beginning, continuing) < math.inf:
            likeliest = np.argpartition(scores[: self.end], -_FREE_TOKENS)[-_FREE_TOKENS:].tolist()
            for cost, fits in ((beginning, _begins_word), (continuing, _continues_word)):
                fitting = [token for token in likeliest if fits(self._pieces[token])]
                yield ints(fitting), floats([cost] * len(fitting))

    def advance(self, active: ActiveNodes, token: int) -> ActiveNodes:
        """Viterbi: each node keeps its cheapest path."""
        after: ActiveNodes = {}
        for node, (cost, words) in active.items():
            for target, total, said in self._paths(node, cost, words, token):
                if target not in after or total < after[target][0]:
                    after[target] = total, said
        return after

    def _paths(self, node: Node, cost: float, words: Words, token: int) -> Iterator[_Path]:
        """The ways in which a token extends one path."""
        state, spellings = node
        piece = self._pieces[token]
        if token in spellings.lookahead:
            child = spellings.after(piece)
            if child.longer:
                yield (state, child), cost, words
            for number in child.whole:
                if number == _MARK:
                    yield from self._between_words(state, cost, words)
                else:
                    word, arc_cost, target = self._graph.arcs[state][number]
                    yield from self._between_words(target, cost + arc_cost, (*words, word), self._marks)
        free = self._free_word, self._marks
        if node in self._wildcards and _begins_word(piece):
            for arc_cost, target in self._wildcards[node]:
                yield from self._between_words(target, cost + arc_cost, (*words, piece.lower()), *free)
        if spellings is self._free_word and _continues_word(piece) and isinstance(words[-1], bytes):
            cost += _FREE_WORD_COST * piece.startswith(b"-")  # or hyphens would join words for free
            yield from self._between_words(state, cost, (*words[:-1], words[-1] + piece.lower()), *free)

    def _between_words(self, state: int, cost: float, words: Words, *first: Spellings) -> Iterator[_Path]:
        """The next word may begin, or before it what one of the trees `first` spells."""
        for root, epsilon_cost in self._before_word(state):
            yield root, cost + epsilon_cost, words
        for spellings in first:
            yield (state, spellings), cost, words

    def sentence(self, active: ActiveNodes) -> tuple[float, tuple[str, ...]]:
        """The graph cost and the words of the best path that may end here."""
        ends = [(cost + self._finals.get(node, math.inf), words) for node, (cost, words) in active.items()]
        cost, words = min((end for end in ends if end[1]), key=lambda end: end[0])
        split = ([w] if isinstance(w, str) else normalise.words(w.decode(errors="ignore")) for w in words)
        return cost, tuple(word for part in split for word in part)

    def _roots_after_epsilons(self, state: int) -> list[tuple[Node, float]]:
        return [(self._root(other), cost) for other, cost in self._graph.closure(state).items()]

    def _new_root(self, state: int) -> Node:
        arcs = self._graph.arcs[state]
        words = tuple((word, cost) for word, cost, _ in arcs)
        if words not in self._trees:
            spellings = [
                (text, cost, number)
                for number, (word, cost) in enumerate(words)
                if word not in ("", WILDCARD)
                for text in _spelt(word)
            ]
            self._trees.setdefault(words, Spellings(spellings, self._tokens))
        root = state, self._trees[words]
        if state in self._graph.finals:
            self._finals[root] = self._graph.finals[state]
        if wildcards := [(cost + _FREE_WORD_COST, to) for word, cost, to in arcs if word == WILDCARD]:
            self._wildcards[root] = wildcards
        return root


@lru_cache(1 << 16)
def _spelt(word: str) -> list[bytes]:
    """A word may also be joined to the one before, as in compounds and in scripts with no spaces."""
    return [text.encode() for text in dict.fromkeys([*written(word), word])]


def avoids_wildcards(active: ActiveNodes) -> bool:
    """Whether any of the paths has only the graph's own words."""
    return any(bytes not in map(type, words) for _, words in active.values())


def _begins_word(piece: bytes) -> bool:
    """A letter or digit after a space; or a piece beyond ASCII, as some scripts have no spaces."""
    return _continues_word(piece[1:]) if piece[:1] == b" " else not piece.isascii() and _continues_word(piece)


def _continues_word(piece: bytes) -> bool:
    is_letter = piece[:1].isalnum() or piece[:1] in (b"'", b"-") or piece >= b"\x80"
    return is_letter and piece not in _PUNCTUATION
