"""Making a probability match how often the answer is right.

Training fits a temperature on held-out examples. `tune` adds Platt scaling, fitted on the user's dev data.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Floats
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.model.settings import Settings

_INVERSE_TEMPERATURES = np.exp(np.linspace(-1.6, 0.0, 33))
"""None sharpens. A fold's model is less sure than the whole one, so that would make sure errors."""
_TEMPERATURE_PRIOR = 0.25
"""The standard deviation of ln temperature before any data. A few dozen held-out examples outweigh it."""
_OUTLIERS = 0.02
"""The share of outcomes that is put down to wrong labels, lest a few sure errors flatten all else."""


def sigmoid(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


def logit(p: float) -> float:
    p = min(max(p, 1e-6), 1 - 1e-6)
    return math.log(p / (1 - p))


def temper(ranked: list[Interpretation], inverse_temperature: float) -> list[Interpretation]:
    """Temperature scaling: p ∝ p^τ. The meanings' order and their sum hold."""
    if inverse_temperature == 1.0 or len(ranked) < 2 or not ranked[0].probability:
        return ranked
    raised = [(one.probability / ranked[0].probability) ** inverse_temperature for one in ranked]
    scale = sum([one.probability for one in ranked]) / sum(raised)
    for one, power in zip(ranked, raised, strict=True):
        one.probability = power * scale
    return merge_by_meaning(ranked)


def fit_temperature(outcomes: Sequence[tuple[Sequence[float], bool]]) -> float:
    """The likeliest τ, given some ranked probabilities, and for each list whether its first was right."""
    log_posterior = -0.5 * (np.log(_INVERSE_TEMPERATURES) / _TEMPERATURE_PRIOR) ** 2
    for probabilities, is_right in outcomes:
        ratios = np.array(probabilities) / probabilities[0]
        first = sum(probabilities) / (ratios[:, None] ** _INVERSE_TEMPERATURES).sum(0)
        log_posterior += np.log(_OUTLIERS + (first if is_right else (1 - first).clip(0)))
    return round(float(_INVERSE_TEMPERATURES[log_posterior.argmax()]), 3)


def calibrate(ranked: list[Interpretation], settings: Settings) -> list[Interpretation]:
    """The temperature, and then Platt scaling of the first probability, which the rest follow in order."""
    if settings.rescore:
        ranked = temper(ranked, settings.inverse_temperature)
    raw = ranked[0].probability = min(ranked[0].probability, 1.0)
    if (settings.platt_scale, settings.platt_bias) != (1.0, 0.0):
        fitted = sigmoid(settings.platt_scale * logit(raw) + settings.platt_bias)
        ratio = fitted / raw if fitted < raw else (1 - fitted) / max(1 - raw, 1e-12)
        for one in ranked:
            one.probability *= ratio
        ranked[0].probability = fitted
    scaled = (settings.slot_platt_scale, settings.slot_platt_bias) != (1.0, 0.0)
    for one in ranked:
        for slot in one.slots:
            if scaled:
                slot.probability = sigmoid(
                    settings.slot_platt_scale * logit(slot.probability) + settings.slot_platt_bias
                )
            slot.probability = max(slot.probability, one.probability)
    return ranked


def fit_platt(outcomes: Sequence[tuple[float, bool]]) -> tuple[float, float]:
    """The a and b that make sigmoid(a · logit(p) + b) likeliest, held near 1 and 0 when there are few."""
    x: Floats = np.array([(logit(p), 1.0) for p, _ in outcomes]).reshape(-1, 2)
    y, prior = np.array([right for _, right in outcomes], float), np.array([1.0, 0.0])

    def loss(w: Floats) -> float:
        return float(np.logaddexp(0, x @ w).sum() - y @ (x @ w) + ((w - prior) ** 2).sum())

    w = prior
    for _ in range(50):  # Newton's method, with steps halved until they help
        p = 0.5 + 0.5 * np.tanh(x @ w / 2)
        step = np.linalg.solve((x.T * (p * (1 - p))) @ x + 2 * np.eye(2), x.T @ (p - y) + 2 * (w - prior))
        w = min((w - step / 2**k for k in range(12)), key=loss)
    return round(max(float(w[0]), 0.05), 4), round(float(w[1]), 4)
