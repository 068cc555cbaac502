"""Where the training sentences put each slot, read from the delexicalised examples."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from hvsfst.base.arrays import Ints, ints
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.delexicalised import class_token
from hvsfst.lm.ngram import END
from hvsfst.model.data import ModelData
from hvsfst.text.language import ENGLISH
from hvsfst.text.normalise import fold
from hvsfst.text.numerals import numerals


class Contexts:
    """A token is a word's row, a slot's class, or END, which stands before a sentence too."""

    def __init__(self, model_data: ModelData) -> None:
        self.vocabulary, self._delexicalised = model_data.vocabulary, model_data.delexicalised
        self.language = self.vocabulary.language or ENGLISH
        self.numerals = numerals(self.language)
        self.classes = {name: class_token(kind) for kind, name in enumerate(model_data.lexicon.names)}
        self.common = self.numerals.word_class("common")

    @cached_property
    def _tokens(self) -> Ints:
        return ints(np.concatenate(([END, END], self._delexicalised.tokens)))

    @cached_property
    def carriers(self) -> set[int]:
        """The words that training had outside its values."""
        return set(np.flatnonzero(np.bincount(self._tokens[self._tokens >= len(SHAPES)])).tolist())

    @cached_property
    def bigrams(self) -> set[tuple[int, int]]:
        return set(pairwise(self._tokens.tolist()))

    def leads(self, name: str) -> set[int]:
        """The rows of the words that came just before a slot."""
        return self.carriers.intersection(self._tokens[:-1][self._tokens[1:] == self.classes[name]].tolist())

    def row(self, word: str) -> int:
        return self.vocabulary.row(word)

    def is_plain(self, word: str) -> bool:
        """Whether a word is a carrier or a common word, and so is unlikely to be part of a value."""
        return self.row(word) in self.carriers or fold(word) in self.common

    def followers(self, name: str) -> list[list[str]]:
        """The words after each use of a slot, up to three."""
        words = self.vocabulary.words
        found = []
        for at in np.flatnonzero(self._tokens == self.classes[name]).tolist():
            after = [*self._tokens[at + 1 : at + 4].tolist(), END]
            found.append([words[token] for token in after[: next(i for i, t in enumerate(after) if t < 0)]])
        return found
