"""The training sentences that G is estimated from: with classes for their values, or with values drawn."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Sequence

from hvsfst.graph.vocabulary import SHAPES
from hvsfst.model.data import ModelData
from hvsfst.model.frames import delexicalised_by_source
from hvsfst.speech.graph.automaton import Phrase
from hvsfst.speech.graph.classes import value_classes
from hvsfst.speech.graph.english import TWINS
from hvsfst.speech.graph.words import language_of
from hvsfst.text.language import ENGLISH

_MIN_SENTENCES = 5_000
_DRAWN_AT_ONCE = 500


def class_sentences(model_data: ModelData, with_frames: bool) -> list[list[int]]:
    """A recogniser hears only G's words, so without the voiding frames it takes "don't lock" for "lock".

    The keeping frames would only dilute the examples: Kaldi and CTC search were no better with them.
    """
    own, _, voiding = delexicalised_by_source(model_data)
    return own + voiding if with_frames else own


class Sampler:
    """Fills the classes of sentences with values, the same ones each time."""

    def __init__(self, model_data: ModelData, twins: bool) -> None:
        """With `twins`, "a" or "an" is sometimes chosen to suit the value after it."""
        self.rng = random.Random(0)
        self._words = model_data.vocabulary.words
        self.classes = {token: one for token, one in value_classes(model_data).items() if one.phrases}
        self._twins = twins and language_of(model_data) == ENGLISH
        self._drawn: dict[int, list[Phrase]] = {}

    def sayable(self, sentences: Iterable[list[int]]) -> list[list[int]]:
        """Those with no unknown word, and no class that lacks phrases."""
        return [one for one in sentences if one and all(t >= len(SHAPES) or t in self.classes for t in one)]

    def fill(self, sentence: Sequence[int], given: dict[int, Phrase] | None = None) -> Phrase:
        """`given` has the phrase for the first occurrence of some classes."""
        given = dict(given or {})
        said: list[str] = []
        for token in sentence:
            if token >= 0:
                said.append(self._words[token])
                continue
            if not self._drawn.get(token):
                self._drawn[token] = self.classes[token].sample(self.rng, _DRAWN_AT_ONCE)
            phrase = given.pop(token, None) or self._drawn[token].pop()
            if self._twins and said and said[-1] in TWINS and self.rng.random() < 0.5:
                said[-1] = "an" if phrase[0][0] in "aeiou" else "a"
            said += phrase
        return tuple(said)


def word_sentences(model_data: ModelData, strictness: float) -> list[Phrase]:
    """For recognisers that take a word n-gram or a phrase list. Every listed value is in some sentence."""
    is_learnt = model_data.has_hassil or not model_data.is_exact
    is_lenient = is_learnt and strictness < math.inf
    sampler = Sampler(model_data, twins=is_lenient)
    sentences = sampler.sayable(class_sentences(model_data, with_frames=is_lenient))
    rounds = math.ceil(_MIN_SENTENCES / max(1, len(sentences)))
    found = [sampler.fill(sentence) for sentence in sentences * rounds]
    own = sampler.sayable(model_data.delexicalised.sentences())
    for token, one in sampler.classes.items() if is_learnt else ():
        carriers = [sentence for sentence in own if token in sentence] or [[token]]
        found += [sampler.fill(sampler.rng.choice(carriers), {token: phrase}) for phrase in one.phrases]
    return found
