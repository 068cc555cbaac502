"""The words of a graph that the user never wrote, and that a recogniser's lexicon may lack."""

from __future__ import annotations

from hvsfst.model.data import ModelData
from hvsfst.speech.graph.word_graph import language_of
from hvsfst.text.numerals import numerals


def rare_words(model_data: ModelData) -> set[str]:
    """For English, every other word that the package adds to a graph is in the CMU dictionary."""
    tokens = {token for _, _, phrase, _ in model_data.lexicon for token in phrase}
    tokens.update(model_data.templates.tokens.tolist())
    written = {model_data.vocabulary.words[token] for token in tokens if token >= 0}
    return set(numerals(language_of(model_data)).word_class("rare")) - written
