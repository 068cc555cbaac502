"""Where the training sentences put each slot, read from the model's templates."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END
from hvsfst.lm.templates import class_token
from hvsfst.model.data import ModelData
from hvsfst.text.language import ENGLISH
from hvsfst.text.normalise import fold
from hvsfst.text.numerals import numerals


class Contexts:
    """A token is a word's row, a slot's class, or END, which stands before a sentence too."""

    def __init__(self, model_data: ModelData) -> None:
        self.vocabulary, self._templates = model_data.vocabulary, model_data.templates
        self.language = self.vocabulary.language or ENGLISH
        self.numerals = numerals(self.language)
        self.classes = {name: class_token(kind) for kind, name in enumerate(model_data.lexicon.names)}
        self.common = self.numerals.word_class("common")

    @cached_property
    def _tokens(self) -> list[int]:
        return [END, END, *self._templates.tokens.tolist()]

    @cached_property
    def carriers(self) -> set[int]:
        """The words that training had outside its values."""
        return {token for token in self._tokens if token >= len(SHAPES)}

    @cached_property
    def bigrams(self) -> set[tuple[int, int]]:
        return set(pairwise(self._tokens))

    def row(self, word: str) -> int:
        return self.vocabulary.row(word)

    def is_plain(self, word: str) -> bool:
        """Whether a word is a carrier or a common word, and so is unlikely to be part of a value."""
        return self.row(word) in self.carriers or fold(word) in self.common

    def followers(self, name: str) -> list[list[str]]:
        """The words after each use of a slot, up to three."""
        words, found = self.vocabulary.words, []
        for at in (at for at, token in enumerate(self._tokens) if token == self.classes[name]):
            after = [*self._tokens[at + 1 : at + 4], END]
            found.append([words[token] for token in after[: next(i for i, t in enumerate(after) if t < 0)]])
        return found
