"""Every figure of an evaluation, with its bootstrap interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Floats
from hvsfst.evaluation.metrics import measures
from hvsfst.evaluation.metrics.measures import percent
from hvsfst.evaluation.metrics.outcome import Outcome

RESAMPLES = 1000

TITLES = {
    "slot_precision": "slot precision",
    "slot_recall": "slot recall",
    "slot_f1": "slot F1",
    "item_f1": "item F1",
    "intent": "intent",
    "exact": "exact",
    "oracle": "n-best oracle",
    "concept_accuracy": "concept accuracy",
    "ece": "calibration error",
    "word_error": "word error",
}
"""The figures' names in JSON and in tables, in the order shown."""


class Estimate(NamedTuple):
    """A percentage and its 95% interval."""

    value: float
    low: float
    high: float


Samples = dict[str, Floats]
"""Each figure on the utterances as they are, followed by that on each resampling of them."""


def resample(outcomes: Sequence[Outcome], seed: int = 0) -> Samples:
    """Draw utterances with replacement. One seed draws the same ones for any model, so samples pair up."""
    more = [
        (o.concepts.wanted, o.concepts.errors, *((o.words.wanted, o.words.errors) if o.words else (0, 0)))
        for o in outcomes
    ]
    rows = np.column_stack((np.array(more, float), measures.table([o.counts for o in outcomes])))
    random = np.random.default_rng(seed)
    n = len(rows)
    drawn = (np.bincount(random.integers(n, size=n), minlength=n) @ rows for _ in range(RESAMPLES))
    sums = np.array([rows.sum(0), *drawn]).T
    symbols, symbol_errors, words, word_errors, right, found, wanted = sums[:7]
    samples = measures.figures(sums[4:]) | {
        "slot_precision": percent(right, found),
        "slot_recall": percent(right, wanted),
        "concept_accuracy": percent(symbols - symbol_errors, symbols),
    }
    if words[0]:
        samples["word_error"] = percent(word_errors, words)
    return {name: samples[name] for name in TITLES if name in samples}


def estimate(sample: Floats) -> Estimate:
    low, high = np.percentile(sample[1:], (2.5, 97.5))
    return Estimate(*(round(float(x), 2) + 0.0 for x in (sample[0], low, high)))
