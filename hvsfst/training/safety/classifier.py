"""Fitting rejection's weights and threshold to the evidence of held-out examples and counter-examples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Array, Floats, floats
from hvsfst.decoding.rejection.evidence import Evidence
from hvsfst.model.settings import Settings
from hvsfst.training.safety.trials import (
    HELD_OUT,
    OTHER_INTENT,
    OTHER_OBJECT,
    OTHER_TOPIC,
    OTHER_VALUE,
    WITH_ASIDE,
    Trial,
)

_SHARES = {
    HELD_OUT: 1.0,
    WITH_ASIDE: 0.1,
    OTHER_INTENT: 1.0,
    OTHER_TOPIC: 0.5,
    OTHER_OBJECT: 1.0,
    OTHER_VALUE: 0.5,
}
"""How much each kind of trial counts within its side. Both sides count alike."""
_PRIOR_PRECISION = 3.0
"""Of the Gaussian prior, which has every weight at 1 and the bias at 0. Any from 1 to 10 did as well on the
CLINC, SNIPS and ATIS dev sets."""
_WANTED_ODDS = -0.9
"""The score below which a sentence is rejected by default, unless that loses too many right answers."""
_LOST_AT_ONE, _LEAST_LOST, _MOST_LOST = 0.4, 0.003, 0.1
"""Rejection may lose the share `_LOST_AT_ONE / n` of right answers, with n examples an intent: 4% at ten,
where the lost answers are the least reliable, and hardly any in a large corpus."""
_LOST_WITH_ASIDE = 0.2
"""And this share of those with a new word added. That matters where the examples are much alike."""
_STRANGE_AT_TEN = 0.04
"""The share of a domain's sentences that look foreign to ten examples an intent. It falls as 1 / √n."""


def fit_classifier(cases: Sequence[tuple[Trial, Evidence]], intent_size: float) -> tuple[list[float], float]:
    """The arguments of `DomainClassifier.save`. `intent_size` is a typical intent's number of examples."""
    cases = [(trial, evidence) for trial, evidence in cases if _is_telling(trial, evidence)]
    features = floats([(*evidence, 1.0) for _, evidence in cases]).reshape(-1, len(Evidence._fields) + 1)
    is_in = np.array([_is_in_domain(trial) for trial, _ in cases], bool)
    is_held_out = is_in & np.array([trial.kind == HELD_OUT for trial, _ in cases], bool)
    counts = Counter(trial.kind for trial, _ in cases)
    importance = floats([_SHARES[trial.kind] / counts[trial.kind] for trial, _ in cases])
    for side in (is_in, ~is_in):
        importance[side] *= min(is_held_out.sum(), (~is_in).sum()) / max(importance[side].sum(), 1e-9)
    weights = nonnegative_logistic(features, is_in, importance)
    threshold, scores = _WANTED_ODDS, features @ weights
    lost = min(max(_LOST_AT_ONE / intent_size, _LEAST_LOST), _MOST_LOST)
    for some, share in ((is_held_out, lost), (is_in & ~is_held_out, _LOST_WITH_ASIDE)):
        if some.any():
            threshold = min(threshold, float(np.quantile(scores[some], share)))
    weights[-1] += Settings.rejection - threshold
    return weights.tolist(), _STRANGE_AT_TEN * min(10 / intent_size, 2.0) ** 0.5


def _is_in_domain(trial: Trial) -> bool:
    return trial.kind in (HELD_OUT, WITH_ASIDE) and bool(trial.template.intents)


def _is_telling(trial: Trial, evidence: Evidence) -> bool:
    """A wholly misread example is no loss, and a word that an open slot took makes no counter-example."""
    if _is_in_domain(trial):
        return trial.has_right_intent or trial.has_right_values
    return trial.kind not in (OTHER_OBJECT, OTHER_VALUE) or evidence.unknown_words < 0


def nonnegative_logistic(features: Floats, labels: Array, importance: Floats) -> Floats:
    """The MAP weights of a logistic regression, by projected Newton steps. Only the last may be negative."""
    prior = np.append(np.ones(features.shape[1] - 1), 0.0)
    is_bounded, weights = prior > 0, prior

    def loss(w: Floats) -> float:
        scores = features @ w
        misfit = importance @ (np.logaddexp(0, scores) - labels * scores)
        return float(misfit + _PRIOR_PRECISION / 2 * ((w - prior) ** 2).sum())

    for _ in range(25):
        p = 0.5 + 0.5 * np.tanh(features @ weights / 2)
        gradient = features.T @ (importance * (p - labels)) + _PRIOR_PRECISION * (weights - prior)
        hessian = (features.T * (importance * p * (1 - p))) @ features + _PRIOR_PRECISION * np.eye(len(prior))
        free, step = ~(is_bounded & (weights <= 0) & (gradient > 0)), np.zeros(len(prior))
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        tried = (weights - step / 2**k for k in range(6))
        weights = min((np.where(is_bounded, w.clip(0), w) for w in tried), key=loss)
    return floats(weights)
