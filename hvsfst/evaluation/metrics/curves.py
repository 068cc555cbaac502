"""The slots' precision-recall curve, and the reliability diagram's bins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hvsfst.evaluation.metrics.measures import BINS, Item, bin_of, slots
from hvsfst.evaluation.metrics.outcome import Outcome


class Point(NamedTuple):
    """What is left if slots less probable than the threshold are dropped, in percent."""

    threshold: float
    precision: float
    recall: float


class Bin(NamedTuple):
    """The utterances whose first probability is in one tenth of the range, in percent."""

    utterances: int
    probability: float
    exact: float


def precision_recall(outcomes: Sequence[Outcome]) -> list[Point]:
    """A point for each distinct probability, from the highest down."""
    wanted = max(sum(o.counts.slots_wanted for o in outcomes), 1)
    scored = sorted((slot for o in outcomes for slot in _scored_slots(o)), reverse=True)
    points = []
    found = 0
    right = 0
    for threshold, tied in groupby(scored, key=lambda slot: slot[0]):
        for _, is_right in tied:
            found += 1
            right += is_right
        points.append(Point(threshold, 100 * right / found, 100 * right / wanted))
    return points


def _scored_slots(outcome: Outcome) -> Iterator[tuple[float, bool]]:
    if outcome.answer is None:
        return
    posterior: dict[Item, float] = {
        (tuple(name.lower() for name in slot.path[1:]), slot.value.lower()): slot.probability
        for slot in outcome.answer.slots
        if slot.value is not None
    }
    wanted = slots(outcome.wanted)
    for item, times in slots(outcome.found).items():
        yield from ((posterior.get(item, outcome.answer.probability), i < wanted[item]) for i in range(times))


def calibration(outcomes: Sequence[Outcome]) -> list[Bin]:
    """The bins that hold something, from the lowest up."""
    probability, exact = np.array([(o.counts.probability, o.counts.exact) for o in outcomes], float).T
    members = [bin_of(probability) == number for number in range(BINS)]
    return [
        Bin(int(held.sum()), *(round(100 * float(x[held].mean()), 2) for x in (probability, exact)))
        for held in members
        if held.any()
    ]
