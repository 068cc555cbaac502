"""Everything that a model holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from hvsfst.base.arrays import Array, Floats
from hvsfst.graph.graph import RootFst
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.graph.weights import Weights
from hvsfst.lm.delexicalised import Delexicalised
from hvsfst.lm.ngram import Ngrams
from hvsfst.model.settings import Settings

HASSIL = "hassil"
"""The name of Home Assistant's templates in a model's metadata and extras."""


@dataclass(frozen=True, eq=False)
class ModelData:
    method: str
    vocabulary: Vocabulary
    lexicon: Lexicon
    root: RootFst
    static: Weights
    contextual: Weights | None
    """The weights that see a word's context, on the same graph."""
    delexicalised: Delexicalised
    ngrams: Ngrams
    unlisted: Floats
    """For each value list, how often a value is not in it."""
    settings: dict[str, Settings]
    """For each kind of input."""
    extras: dict[str, Array] = field(default_factory=dict)
    """Whatever else a method keeps, by name, as arrays of plain numbers."""
    metadata: dict[str, Any] = field(default_factory=dict)
    """The same for JSON, such as the language and the slots' kinds. Whoever reads an entry checks it."""

    @property
    def is_exact(self) -> bool:
        """Whether the graph is a grammar's own, and accepts only its sentences, with its probabilities."""
        return self.method == "grammar"

    @property
    def has_hassil(self) -> bool:
        """Whether it holds Home Assistant's sentence templates."""
        return HASSIL in self.metadata

    @property
    def is_generative(self) -> bool:
        """Whether the static weights are a learnt P(words, parse), and not a CRF's or a grammar's."""
        return self.contextual is None and self.method not in ("grammar", "discriminative")
