"""The sentences that the semantic graph is estimated from: the model's own, as it parses them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.graph.classes import Phrase
from hvsfst.speech.graph.sentences import Sampler
from hvsfst.speech.graph.word_graph import joiners_of
from hvsfst.speech.semantic.tagging import NO_MEANING, Leaf, TaggedSentence, tag, tag_requests

_MAX_TEMPLATES = 20_000
"""It bounds the time that tagging takes."""
_COORDINATED_SHARE, _MAX_COORDINATED = 0.2, 50
"""How many sentences are parsed again with two values in a slot: for each sentence, and in all."""
_MIN_ANOTHER = 0.05
"""The least probability of a further request, for a model that takes several."""


class TaggedCorpus(NamedTuple):
    sentences: list[TaggedSentence]
    """Each has one request, if the model takes several."""
    joiners: list[Phrase]
    """What may stand between two requests. It is empty if the model takes just one."""
    another: float
    """The probability that a request is followed by another."""


def tagged_corpus(model: Model) -> TaggedCorpus:
    sampler = Sampler(data_of(model), twins=False)
    joiners = joiners_of(data_of(model))
    templates = sampler.rng.sample(sampler.templates, min(len(sampler.templates), _MAX_TEMPLATES))

    def requests(words: Phrase) -> list[TaggedSentence]:
        result = model.parse(" ".join(words), 1, guards=False, rejection=-math.inf)
        if not result.meaning:
            return []
        return tag_requests(result[0], joiners) if joiners else [tag(result[0])]

    sentences = []
    for template in templates:
        found = requests(sampler.fill(template, {}))
        if not found and min(template) >= 0:  # one with a slot had a meaning, and its drawn value was refused
            found = [_meaningless(template, sampler)]
        sentences += found
    another = max(1 - len(templates) / max(len(sentences), 1), _MIN_ANOTHER) if joiners else 0.0
    count = min(int(_COORDINATED_SHARE * len(templates)), _MAX_COORDINATED) if joiners else 0
    for template in templates[:count]:
        for words in _coordinated(template, sampler, joiners[0]):
            sentences += requests(words)
    return TaggedCorpus(sentences, joiners, another)


def _coordinated(template: Sequence[int], sampler: Sampler, conjunction: Phrase) -> Iterator[Phrase]:
    """The sentence with a second listed value in one slot, as in "lock the front and back doors"."""
    slots = [at for at, token in enumerate(template) if token < 0 and not sampler.classes[token].automaton]
    if slots:
        at = sampler.rng.choice(slots)
        yield (*sampler.fill(template[: at + 1], {}), *conjunction, *sampler.fill(template[at:], {}))


def _meaningless(template: Sequence[int], sampler: Sampler) -> TaggedSentence:
    phrases = tuple(sampler.fill([token], {}) for token in template)
    tokens = tuple(
        Leaf(sampler.classes[token].name) if token < 0 else phrase[0]
        for token, phrase in zip(template, phrases, strict=True)
    )
    return TaggedSentence(NO_MEANING, tokens, phrases)
