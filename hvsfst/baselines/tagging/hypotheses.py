"""Reading a lattice as its n best word strings, and pooling what a tagger makes of each."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from hvsfst.base.arrays import Floats
from hvsfst.baselines.tagging.phrases import Phrases, Words, phrases_of
from hvsfst.baselines.tagging.scheme import Scheme
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.meanings.tree import Meaning
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.search.nbest import top_strings

if TYPE_CHECKING:
    from hvsfst.decoding.utterance import Utterance

MIN_PARSES = 5
"""A string gets at least this many parses, and up to four times as many if they are likely."""
_STRINGS = 8
_NEGLIGIBLE = 1e-4
"""Beyond MIN_PARSES, a parse is skipped if its probability is less than this share of the best one's."""

Tagging = tuple[list[int], float]
"""A tag for each word, and their probability."""


class Hypothesis(NamedTuple):
    words: Words
    links: list[int]
    posterior: float


@dataclass
class TaggingReader:
    """What the readers that tag word strings have in common."""

    model_data: ModelData

    def __post_init__(self) -> None:
        self.scheme = Scheme.load(ArrayStore(self.model_data.extras, "scheme"), self.model_data.root.stacks)

    @cached_property
    def _phrases(self) -> Phrases:
        return phrases_of(self.model_data.lexicon)

    def hypotheses(self, utterance: Utterance, settings: Settings) -> list[Hypothesis]:
        found = []
        for words, links, posterior in top_strings(utterance.edges, settings.strings or _STRINGS):
            tokens = [utterance.words[word] for word in words]
            records = utterance.records.take(words)
            described = Words(tokens, records, self.model_data.vocabulary, self._phrases, utterance.joints)
            found.append(Hypothesis(described, links, posterior))
        return found

    def parses(
        self, string: Hypothesis, frames: Iterable[float], paths: list[Tagging], utterance: Utterance
    ) -> list[Interpretation]:
        """A string's likeliest pairs of a frame and tags, with P(frame) · P(tags) as their probability."""
        if not len(string.words):
            return [Interpretation("", 1.0, "", [])]
        likely = sorted(enumerate(frames), key=lambda frame: -frame[1])[: 2 * MIN_PARSES]
        pairs = sorted(((p * q, f, tags) for f, p in likely for tags, q in paths), key=lambda pair: -pair[0])
        found: list[Interpretation] = []
        for probability, frame, tags in pairs[: 4 * MIN_PARSES]:
            if len(found) >= MIN_PARSES and probability * string.posterior < _NEGLIGIBLE * pairs[0][0]:
                break
            found.append(one := self.scheme.interpretation(frame, tags, string.words))
            one.probability = probability
            if utterance.times is not None:
                _set_times(one, string.links, utterance.times)
        return found


def _set_times(parse: Interpretation, links: list[int], times: Floats) -> None:
    for slot in parse.slots:
        start, end = times.item(links[slot.span[0]], 0), times.item(links[slot.span[1] - 1], 1)
        slot.start, slot.end = (None, None) if math.isnan(start + end) else (start, end)


def merge_with_cip(parses: list[Interpretation], cip: float) -> list[Interpretation]:
    """The distinct meanings, after the insertion penalty has moved probability among the parses."""
    if cip != 1.0:
        total = sum(one.probability for one in parses)
        scores = [math.log(max(p.probability, 1e-300)) - _size(p.concepts) * math.log(cip) for p in parses]
        posteriors = [math.exp(score - max(scores)) for score in scores]
        for one, posterior in zip(parses, posteriors, strict=True):
            one.probability = total * posterior / sum(posteriors)
    return merge_by_meaning(parses)


def _size(meaning: Meaning) -> int:
    return sum(1 + _size(concept.children) for concept in meaning)
