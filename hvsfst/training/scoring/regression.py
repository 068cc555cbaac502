"""Fitting the scorer's weights: a conditional logit with a Gaussian prior.

loss = Σ importance · -ln P(a right outcome) + Σ precision / 2 · (w - prior)²
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, floats
from hvsfst.decoding.candidates.candidate import Candidate, Features
from hvsfst.decoding.scoring.scorer import Outcome, Scored, Weights, terms

Name = tuple[str, str]
"""A group and a feature."""

_NEWTON_STEPS = 12
_CONVERGED = 1e-3
_FAVOURABLE = {"explained", "listed_values", "expected_new_values", "intent", "request", "doubt"}
_FAVOURABLE |= {"likeness", "encoded_likeness", "tuned_likeness"}
"""The features that can only speak for a candidate. All the rest but `_NEUTRAL` can only speak against it."""
_NEUTRAL = {
    "bias", "values", "length", "novelty", "surprise", "encoded", "encoded_unexplained", "template", "repair",
    "paraphrased", "licensed_cue", "joined_requests", "words_before", "words_after",
    "tuned", "tuned_margin", "tuned_overlap", "tuned_unexplained",
}  # fmt: skip


class Choice(NamedTuple):
    """One outcome of one utterance."""

    offset: float
    features: dict[Name, float]
    is_right: bool


class Case(NamedTuple):
    choices: list[Choice]
    importance: float = 1.0


def choices_of(
    scored: Scored, domain: Features, weights: Weights, right: Callable[[Candidate | None], bool]
) -> list[Choice]:
    """The scores, made linear in the weights around those that gave them.

    `right` tells a right candidate, or with None whether the empty meaning is right.
    """
    of_log_z: dict[Name, float] = defaultdict(float)
    for candidate, share in scored.shares:
        for name, value in candidate.words.items():
            of_log_z["words", name] -= share * value

    def choice(outcome: Outcome) -> Choice:
        features = defaultdict(float, of_log_z if outcome.meaning else {})
        for group, own in terms(outcome, scored):
            for name, value in own.items():
                features[group, name] += value
        linear = sum(weights[group].get(name, 0.0) * value for (group, name), value in features.items())
        return Choice(outcome.score - linear, features, right(outcome.candidate if outcome.meaning else None))

    found = [choice(one) for one in scored.outcomes]
    for outcome, accepting in zip(scored.outcomes, list(found), strict=True):
        if outcome.meaning and outcome.candidate is scored.leader:
            features = accepting.features | {("domain", name): value for name, value in domain.items()}
            found.append(Choice(accepting.offset, features, right(None)))
    return found


def fit_weights(cases: Sequence[Case], prior: Weights, precision: Callable[[Name], float]) -> Weights:
    """The MAP weights, by projected Newton steps, which are halved until they help."""
    cases = [case for case in cases if len({choice.is_right for choice in case.choices}) == 2]
    fitted = {group: dict(own) for group, own in prior.items()}
    if not cases:
        return fitted
    problem = _Problem(cases)
    mean = floats([prior.get(group, {}).get(name, 0.0) for group, name in problem.names])
    stiffness = floats([precision(name) for name in problem.names])

    signs = floats([_sign(name) for name in problem.names])

    def loss(w: Floats) -> float:
        return problem.loss(w) + float(stiffness @ (w - mean) ** 2) / 2

    weights = mean
    for _ in range(_NEWTON_STEPS):
        gradient, hessian = problem.derivatives(weights)
        gradient += stiffness * (weights - mean)
        free = ~((weights == 0) & (signs * gradient > 0))
        step = np.zeros(len(weights))
        step[free] = np.linalg.solve((hessian + np.diag(stiffness))[np.ix_(free, free)], gradient[free])
        before = loss(weights)
        tried = (weights - step / 2**k for k in range(8))
        allowed = (np.where(signs * w < 0, 0.0, w) for w in tried)
        weights = next((w for w in allowed if loss(w) < before), weights)
        if before - loss(weights) < _CONVERGED:
            break
    for (group, name), weight in zip(problem.names, weights.tolist(), strict=True):
        fitted.setdefault(group, {})[name] = round(weight, 3)
    return fitted


def _sign(name: Name) -> int:
    """The sign that a weight must have, or 0. Overlapping features would else cancel, and overfit."""
    group, feature = name
    if group == "heard":
        return 0 if feature.endswith(("bias", "same_meaning", "no_meaning")) else 1
    if group not in ("words", "domain") or feature in _NEUTRAL:
        return 0
    return 1 if (feature in _FAVOURABLE) == (group == "words") else -1


class _Problem:
    """The cases as one matrix, with a row for each choice."""

    def __init__(self, cases: Sequence[Case]) -> None:
        choices = [choice for case in cases for choice in case.choices]
        self.names = sorted({name for choice in choices for name in choice.features})
        columns = {name: column for column, name in enumerate(self.names)}
        self._matrix = np.zeros((len(choices), len(columns)))
        for row, choice in zip(self._matrix, choices, strict=True):
            row[[columns[name] for name in choice.features]] = list(choice.features.values())
        self._offsets = floats([choice.offset for choice in choices])
        self._wrong = np.where([choice.is_right for choice in choices], 0.0, -np.inf)
        self._sizes = np.array([len(case.choices) for case in cases])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._importance = floats([case.importance for case in cases])

    def _log_sums(self, scores: Floats) -> Array:
        sums: Array = np.logaddexp.reduceat(scores, self._starts)
        return sums

    def loss(self, weights: Floats) -> float:
        scores = self._offsets + self._matrix @ weights
        return float(self._importance @ (self._log_sums(scores) - self._log_sums(scores + self._wrong)))

    def derivatives(self, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the Hessian of the first term alone, which bounds the loss's from above."""
        scores = self._offsets + self._matrix @ weights
        of_all, of_right = (
            np.exp(some - self._log_sums(some).repeat(self._sizes)) for some in (scores, scores + self._wrong)
        )
        importance = self._importance.repeat(self._sizes)
        weighted = self._matrix * of_all[:, None]
        means = np.add.reduceat(weighted, self._starts)
        hessian = (weighted.T * importance) @ self._matrix - (means.T * self._importance) @ means
        return floats((importance * (of_all - of_right)) @ self._matrix), floats(hessian)
