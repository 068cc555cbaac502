"""Fine-tuning's hyperparameters. They were set on the dev sets of CLINC-10, SNIPS-10 and SNIPS-70."""

from __future__ import annotations

import math
from dataclasses import dataclass

_MOST_STEPS = 2400
"""It bounds the time on a large corpus."""
_TRIAL_STEPS = 0.5
"""The share of the steps that a cross-validation fold takes."""


@dataclass(frozen=True)
class Recipe:
    steps: int
    batch_size: int = 16
    rate: float = 1e-4
    """AdamW's, for the encoder. Each rate rises over the warm-up, and then falls linearly to 0."""
    intent_rate: float = 5e-4
    tag_rate: float = 3e-3
    warm_up: float = 0.06
    """As a share of the steps."""
    dropout: float = 0.1
    value_dropout: float = 0.1
    """The chance that a word of a value is hidden, so that the words around it must tell its slot."""
    intent_scale: float = 12.0
    """From the cosine of a sentence and an intent to its logit."""
    tag_loss: float = 2.0
    """The weight of a sentence's mean loss over words, against its intent's."""
    label_smoothing: float = 0.05
    """Of the tags. It bounds what the tagger can hold against a listed value that it never saw."""
    tagger_weight: float = 1.0
    """Of the tagger's log posteriors, against the CRF's scores, which grow with the corpus."""

    def share_of_rate(self, step: int) -> float:
        return min((step + 1) / (self.warm_up * self.steps), 1 - step / self.steps)


def recipe_for(examples: int, is_trial: bool) -> Recipe:
    """The steps are for the copies and frames, whose number soon stops growing, and for the examples."""
    steps = min(120 * examples / (examples + 20) + examples / 4, _MOST_STEPS)
    return Recipe(
        steps=math.ceil(steps * (_TRIAL_STEPS if is_trial else 1.0)),
        tagger_weight=0.6 + 0.4 * examples / (examples + 1500),
    )
