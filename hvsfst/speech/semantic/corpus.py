"""What the semantic graph is estimated from: the examples and frames, as the model parses them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hvsfst.decoding.model import Model, data_of
from hvsfst.model.data import ModelData
from hvsfst.model.frames import delexicalised_by_source
from hvsfst.speech.graph.automaton import Phrase
from hvsfst.speech.graph.sentences import Sampler
from hvsfst.speech.graph.words import Leeway, language_of
from hvsfst.speech.semantic.tagging import NO_MEANING, Leaf, TaggedSentence, longest_prefix, tag, tag_requests
from hvsfst.text.frames import KEEPING, frames_of

_MAX_SENTENCES = 20_000
"""It bounds the time that tagging takes."""
_CUE_RATIO = 3.0
"""How many times as frequent a cue is in sentences with no meaning. Set on the tuning apps' text."""
_MIN_ANOTHER = 0.05
"""The least probability of a further request, for a model that takes several."""


class TaggedCorpus(NamedTuple):
    sentences: list[TaggedSentence]
    """Each has one request, if the model takes several."""
    joiners: list[Phrase]
    """What may stand between two requests. It is empty if the model takes just one."""
    another: float
    """The probability that a request is followed by another."""
    openings: list[Phrase]
    """What the keeping frames say before a request. All intents share them, so that they vote for none."""
    closings: list[Phrase]
    cues: set[str]
    """A sentence with no meaning must have one of these words, unless there are none."""
    spare_words: list[str]
    """They may come anywhere: the common words, and those of the keeping frames that are no cues."""


def tagged_corpus(model: Model, leeway: Leeway) -> TaggedCorpus:
    model_data = data_of(model)
    sampler = Sampler(model_data, twins=False)
    joiners = _joiners(model_data)
    own, keeping, voiding = map(sampler.sayable, delexicalised_by_source(model_data))
    if not leeway.backs_off:
        keeping = voiding = []
    own = sampler.rng.sample(own, min(len(own), _MAX_SENTENCES))

    def requests(words: Phrase) -> list[TaggedSentence]:
        result = model.parse(" ".join(words), 1, guards=False, rejection=-math.inf)
        if not result.meaning:
            return []
        return tag_requests(result[0], joiners) if joiners else [tag(result[0])]

    tagged = []
    for sentence in own:
        found = requests(sampler.fill(sentence))
        if not found and min(sentence) >= 0:  # one with a slot had a meaning, and its drawn value was refused
            found = [_meaningless(sentence, sampler)]
        tagged += found
    another = max(1 - len(own) / max(len(tagged), 1), _MIN_ANOTHER) if joiners else 0.0
    openings, closings = _keeping_phrases(model_data) if keeping else ([], [])
    for sentence in keeping:
        tagged += requests(_unframed(sampler.fill(sentence), openings, closings))
    tagged += [_meaningless(sentence, sampler) for sentence in voiding]
    cues = _cues(tagged).difference(leeway.spare_words, *joiners) if voiding else set()
    spare_words = set(leeway.spare_words).union(*openings, *closings) - cues
    return TaggedCorpus(tagged, joiners, another, openings, closings, cues, sorted(spare_words))


def _keeping_phrases(model_data: ModelData) -> tuple[list[Phrase], list[Phrase]]:
    """Each keeping frame's words before its first place, and after its last."""
    openings = set()
    closings = set()
    for kind, parts in frames_of(language_of(model_data)).frames:
        if kind == KEEPING:
            places = [at for at, part in enumerate(parts) if part.startswith("{")]
            openings.add(parts[: places[0]])
            closings.add(parts[places[-1] + 1 :])
    return sorted(openings - {()}), sorted(closings - {()})


def _unframed(words: Phrase, openings: list[Phrase], closings: list[Phrase]) -> Phrase:
    start = longest_prefix(words, openings)
    cut = longest_prefix(words[::-1], (one[::-1] for one in closings))
    return words[start : len(words) - cut]


def _cues(sentences: list[TaggedSentence]) -> set[str]:
    """The words that are far more frequent in the sentences with no meaning than in the others."""
    void = Counter(token for one in sentences if one.intent == NO_MEANING for token in one.tokens)
    said = (phrase for one in sentences if one.intent != NO_MEANING for phrase in one.phrases)
    meant = Counter(word for phrase in said for word in phrase)
    ratio = _CUE_RATIO * void.total() / max(meant.total(), 1)
    return {word for word, count in void.items() if isinstance(word, str) and count > ratio * meant[word]}


def _joiners(model_data: ModelData) -> list[Phrase]:
    """The commoner ones are repeated."""
    if not model_data.root.boundary.column:
        return []
    listed = language_of(model_data).table("words.toml").get("joiners", "")
    return [tuple(phrase.split()) for phrase in listed.split(",") if phrase]


def _meaningless(sentence: Sequence[int], sampler: Sampler) -> TaggedSentence:
    phrases = tuple(sampler.fill([token]) for token in sentence)
    tokens = tuple(
        Leaf(sampler.classes[token].name) if token < 0 else phrase[0]
        for token, phrase in zip(sentence, phrases, strict=True)
    )
    return TaggedSentence(NO_MEANING, tokens, phrases)
