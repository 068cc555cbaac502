"""Prefix trees of the ways to write some words, whose edges are Whisper's tokens.

A tree grows as the search reaches it, so a large graph costs nothing to open. A word may be cut into tokens
in any way, as it is within a compound. Each edge has the least cost of the words below it: language-model
look-ahead.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

from hvsfst.base.arrays import Floats, Ints, floats, ints

Spelling = tuple[bytes, float, int]
"""A way to write a word, the word's cost, and its number."""


class Spellings:
    """A node of a tree: the spellings that begin with some bytes."""

    def __init__(
        self,
        spellings: list[Spelling],
        tokens: Mapping[bytes, int],
        text: bytes = b"",
        tree: dict[bytes, Spellings] | None = None,
    ) -> None:
        """`tree` has all the nodes by their text, so that two ways to cut a word into tokens meet."""
        self.text = text
        self.whole = [number for spelt, _, number in spellings if spelt == text]
        """The words that end here."""
        self.longer = [spelling for spelling in spellings if spelling[0] != text]
        self._tokens = tokens
        self._tree = {} if tree is None else tree

    @cached_property
    def lookahead(self) -> dict[int, float]:
        """For each token that may come next, the least cost of the words below it."""
        least: dict[int, float] = {}
        start = len(self.text)
        for spelt, cost, _ in self.longer:
            for end in range(start + 1, len(spelt) + 1):
                token = self._tokens.get(spelt[start:end])
                if token is not None and cost < least.get(token, math.inf):
                    least[token] = cost
        return least

    @cached_property
    def lookahead_arrays(self) -> tuple[Ints, Floats]:
        return ints(list(self.lookahead)), floats(list(self.lookahead.values()))

    def after(self, piece: bytes) -> Spellings:
        text = self.text + piece
        if text not in self._tree:
            below = [spelling for spelling in self.longer if spelling[0].startswith(text)]
            self._tree.setdefault(text, Spellings(below, self._tokens, text, self._tree))
        return self._tree[text]
