"""The CRF's hyperparameters. Each is a smooth function of the size of the corpus.

The ends for a small corpus were set on the dev sets of SNIPS (10 and 70 examples an intent), ATIS (200
examples), CLINC150 (10 an intent) and PIZZA. Those for a large one suit the whole of ATIS, SNIPS and DSTC2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

_SAMPLE_WORTH = 0.25
"""In steps, against a written sentence. The demo's grammars lose nothing at 0.15."""


class CorpusSize(NamedTuple):
    sentences: int
    intents: int
    slots_per_sentence: float
    sampled_share: float = 0.0
    """Of the sentences, those that were drawn from a grammar or from Home Assistant's templates."""

    @property
    def written(self) -> float:
        """How many sentences people wrote."""
        return self.sentences * (1 - self.sampled_share)

    @property
    def worth(self) -> float:
        """In written sentences. Samples are so alike that they are learnt in fewer steps."""
        return self.written + _SAMPLE_WORTH * (self.sentences - self.written)

    @property
    def largeness(self) -> float:
        """From 0 to 1, and a half at 1,500 sentences."""
        return self.sentences / (self.sentences + 1500)

    @property
    def largeness_of_intents(self) -> float:
        """From 0 to 1, and a half at 100 sentences an intent."""
        return self.sentences / (self.sentences + 100 * self.intents)


@dataclass(frozen=True)
class Recipe:
    contextual: bool
    """Train the contextual weights, not the static ones."""
    steps: int
    """One sentence each."""
    beam: float
    rate: float
    """AdaGrad's, for the features of words."""
    transition_rate: float
    intent_rate: float
    """For the sentence's features of an intent. With few examples, the intent classifier does it better."""
    slot_presence_rate: float
    """For the sentence's features of a slot. With few examples, only the slot's own words are evidence."""
    vector_rate: float
    classifier_scale: float
    """Of the intent classifier's logits. A CRF that saw few examples is too sure of what its slots say about
    the intent, and this outweighs that."""
    frequent: int
    """How often a word's feature must occur to have a weight in every column."""
    min_count: float = 1.0
    """How often a feature must occur to have any weight."""
    feature_dropout: float = 0.0
    word_dropout: float = 1.0
    """A word seen n times becomes its shape class with probability a / (a + n)."""
    gazetteer_dropout: tuple[float, float] = (0.8, 0.1)
    """The chance that a value is out of its list: if only its own example supports it, and if more do."""
    listed_prior: tuple[float, float] = (-2.0, -4.0)
    """The first cost of a listed value of one word, and of more. Few examples may never show its worth."""
    inverse_temperature: float = 1.0
    """What the weights are multiplied by at the end, since training leaves them too sure."""


def _between(small: float, large: float, largeness: float) -> float:
    return small + (large - small) * largeness


def static_recipe(size: CorpusSize) -> Recipe:
    return Recipe(
        contextual=False,
        steps=int(600 + _between(5, 2.5, size.largeness) * size.worth),
        beam=12.0,
        rate=0.1,
        transition_rate=0.1,
        intent_rate=0.25,
        slot_presence_rate=0.0,
        vector_rate=1.0,
        classifier_scale=_between(1.5, 1.0, size.largeness_of_intents),
        frequent=10,
    )


def contextual_recipe(size: CorpusSize) -> Recipe:
    large = size.largeness
    large_intents = size.largeness_of_intents
    return Recipe(
        contextual=True,
        steps=int(1400 + 7 * size.worth),
        beam=_between(10.0, 11.0, large),
        rate=0.03,
        transition_rate=_between(0.08, 0.03, large),
        intent_rate=0.25 * large_intents**2,
        slot_presence_rate=0.03 * large**2,
        vector_rate=1.0,
        classifier_scale=1.3 + 2.0 * min(size.slots_per_sentence, 1.0) * (1 - large_intents),
        frequent=4 + size.sentences // 60,
        min_count=1.0 + large,
        feature_dropout=_between(0.3, 0.2, large),
        word_dropout=_between(2.0, 1.0, large),
        gazetteer_dropout=(_between(1.0, 0.8, large), _between(0.3, 0.1, large)),
        listed_prior=(_between(-3.5, -2.0, large), _between(-6.0, -4.0, large)),
        inverse_temperature=0.9,
    )


def joined_count(size: CorpusSize, sentences: int) -> int:
    """How many joined sentences the CRF gets beside so many others. They teach it a value's words at a
    boundary, and take steps from the user's own."""
    return int(min(0.15 * sentences, 400) * (1 - size.largeness * (1 - size.sampled_share)) ** 2)


def shortened(recipe: Recipe, share: float) -> Recipe:
    """With a share of the steps, at higher rates so that the weights grow about as large."""
    boost = share**-0.4
    return replace(
        recipe,
        steps=math.ceil(share * recipe.steps),
        rate=boost * recipe.rate,
        transition_rate=boost * recipe.transition_rate,
        vector_rate=boost * recipe.vector_rate,
    )
