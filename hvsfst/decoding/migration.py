"""Giving a model of format 1 what the scorer needs. Format 2 has it, and both take the prior's weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hvsfst.decoding.parser import NoPath, Parser
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.usage import Tokens, Usage, slot_token
from hvsfst.decoding.utterance import from_sentence
from hvsfst.features.static import context_keys
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.delexicalised import class_token
from hvsfst.meanings.syntax import intents_of
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT
from hvsfst.text.normalise import key

_SAMPLED = 300
"""How many of the sentences are parsed on loading, besides those that bring a new word."""


def with_usage(parser: Parser) -> ModelData:
    """Format 1 kept its training sentences without their intents, so its own parser tells them again.

    An exact grammar takes its own sentences alone, and a baseline with a reader never refused any. A model
    read from the HVS text format has no sentences to learn from.
    """
    model_data = parser.model_data
    if model_data.vocabulary.language or Usage.is_in(model_data):
        return model_data
    if model_data.method == "grammar" or reader_for(model_data) or not len(model_data.delexicalised.tokens):
        return model_data
    migrated = replace(model_data, extras=dict(model_data.extras))
    Usage.save(migrated, _examples(parser))
    return migrated


def _examples(parser: Parser) -> Iterator[tuple[str, Tokens]]:
    model_data = parser.model_data
    words = model_data.vocabulary.words
    names = {class_token(kind): name for kind, name in enumerate(model_data.lexicon.names)}
    values = {name: " ".join(words[word] for word in phrase) for name, _, phrase, _ in model_data.lexicon}
    sentences = list(model_data.delexicalised.sentences())
    step = len(sentences) // _SAMPLED + 1
    seen = {token for sentence in sentences[::step] for token in sentence}
    for at, sentence in enumerate(sentences):
        if at % step and seen.issuperset(sentence):
            continue
        seen.update(sentence)
        sentence = [token for token in sentence if not 0 <= token < len(SHAPES)]
        text = " ".join(
            values.get(names[token], "") if token in names else words[token] for token in sentence
        )
        try:
            parse = parser.parse(
                from_sentence(model_data, text, context_keys(())), model_data.settings[TEXT]
            )[0]
        except NoPath:
            continue
        tokens = tuple(
            slot_token(names[token]) if token in names else key(words[token]) for token in sentence
        )
        yield from ((intent, tokens) for intent in dict.fromkeys(intents_of(parse.meaning)))
