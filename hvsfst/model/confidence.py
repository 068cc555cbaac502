"""The last steps on a ranked list: rejection, and calibration."""

from __future__ import annotations

import math

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.settings import Settings

_WORTH_LISTING = 1e-3


def sigmoid(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


def logit(p: float) -> float:
    p = min(max(p, 1e-6), 1 - 1e-6)
    return math.log(p / (1 - p))


def reject(ranked: list[Interpretation], chance: float, n: int) -> list[Interpretation]:
    """Give the empty meaning the chance that the utterance is from another domain.

    It comes first only when that is more likely than not: a meaning that is merely in doubt is still worth
    more to the caller than none.
    """
    if chance < _WORTH_LISTING:
        return ranked
    first = ranked[0]
    empty = next((one for one in ranked if not one.meaning), None)
    if empty is None:
        empty = Interpretation("", 0.0, first.text, [], ((),) * len(first.stacks))
        ranked = [*ranked, empty]
    for one in ranked:
        one.probability *= 1 - chance
        for slot in one.slots:
            slot.probability *= 1 - chance
    empty.probability += (
        chance if chance > 0.5 else min(chance, max(0.0, first.probability - empty.probability))
    )
    return sorted(ranked, key=lambda one: -one.probability)[:n]


def calibrate(ranked: list[Interpretation], settings: Settings) -> None:
    """Platt scaling of the first probability. The rest follow it, so their order holds and their sum fits."""
    raw = ranked[0].probability = min(ranked[0].probability, 1.0)
    if (settings.sharpness, settings.optimism) != (1.0, 0.0):
        fitted = sigmoid(settings.sharpness * logit(raw) + settings.optimism)
        ratio = fitted / raw if fitted < raw else (1 - fitted) / max(1 - raw, 1e-12)
        for one in ranked:
            one.probability *= ratio
        ranked[0].probability = fitted
    scaled = (settings.slot_sharpness, settings.slot_optimism) != (1.0, 0.0)
    for one in ranked:
        for slot in one.slots:
            if scaled:
                slot.probability = sigmoid(
                    settings.slot_sharpness * logit(slot.probability) + settings.slot_optimism
                )
            slot.probability = max(slot.probability, one.probability)
