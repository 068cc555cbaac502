"""The scorer: one log-linear model over the candidates and the ways to refuse them.

Each outcome's probability is in proportion to e^score. With p a candidate's posterior, and w the weights:

    base(c)         = ln p + w · (its source's features)
    accept c        = base(c) + w · (its words' features) - ln Z + Σ_o w · despite(o)
    refuse c for o  = base(c) + w · refuse(o)
    the graph's own empty meaning = base + w · (1, whether the leader has an objection)
    another domain  = accept(leader) + w · domain(leader) + the setting `rejection`, less its default

Z is the mean of e^(w · words' features) over the candidates that may be accepted, by their e^base. So the
words' features share out those candidates' probability, and take none from the empty meaning. The leader is
the candidate that is best to accept. All outcomes but the first kind are the empty meaning.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from operator import add
from pathlib import Path
from typing import NamedTuple

from hvsfst.base.arrays import floats
from hvsfst.decoding.candidates.candidate import Candidate, Features, Objection
from hvsfst.decoding.why import PARTIAL_VALUE, UNLISTED_VALUE
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData

Weights = dict[str, Features]
"""By group, and then by feature. A feature with no weight counts for nothing."""
Term = tuple[str, Features]
"""A group, and some of its features."""

GROUPS = ("source", "words", "despite", "refuse", "empty", "domain", "heard")
PRIOR = Path(__file__).with_name("prior.json")
"""Weights that were fitted on many small apps, by benchmarks/fit_prior.py. Training starts from them."""
_STORE = "scorer"
_USUAL_EASING = 1.0
"""About how far training lowers the odds of another domain. A model from before the scorer gets as much."""
_LEAST_SHARE = 1e-4


@cache
def prior_weights() -> Weights:
    weights: Weights = json.loads(PRIOR.read_text("utf-8"))
    return weights


def save_weights(weights: Weights, model_data: ModelData) -> None:
    store = ArrayStore(model_data.extras, _STORE)
    store.put_lines("features", (f"{group} {name}" for group in weights for name in weights[group]))
    store.put(weights=floats([weight for group in weights.values() for weight in group.values()]))


def load_weights(model_data: ModelData) -> Weights:
    """A model from before the scorer, or before some feature, gets the prior's weight."""
    weights = {group: dict(prior_weights().get(group, {})) for group in GROUPS}
    if f"{_STORE}.features" in model_data.extras:
        store = ArrayStore(model_data.extras, _STORE)
        names = store.lines("features")
        for line, weight in zip(names, store.numbers("weights", len(names)).tolist(), strict=True):
            group, _, name = line.partition(" ")
            weights.setdefault(group, {})[name] = weight
    else:
        weights["domain"]["bias"] -= _USUAL_EASING
    return weights


def dot(weights: Mapping[str, float], features: Features) -> float:
    return sum([weights.get(name, 0.0) * value for name, value in features.items()])


class Outcome(NamedTuple):
    candidate: Candidate
    refused_for: Objection | None
    score: float

    @property
    def meaning(self) -> str:
        return "" if self.refused_for else self.candidate.parse.meaning


class Scored(NamedTuple):
    outcomes: list[Outcome]
    """All but that of another domain."""
    leader: Candidate | None
    """None if no candidate has a meaning."""
    shares: list[tuple[Candidate, float]]
    """Each candidate's share of Z."""


def score(candidates: Sequence[Candidate], weights: Weights) -> Scored:
    meant = [one for one in candidates if one.parse.meaning]
    by_words = [dot(weights["words"], one.words) for one in meant]
    bases = [_base(one, weights) for one in meant]
    fits = list(map(add, bases, by_words))
    accepted = [fit + _despite(one, weights) for one, fit in zip(meant, fits, strict=True)]
    best = max(range(len(meant)), key=lambda i: (accepted[i], fits[i]), default=None)
    leader = None if best is None else meant[best]
    allowed = [at for at, accept in enumerate(accepted) if accept > -math.inf]
    total = _log_sum([fits[at] for at in allowed])
    log_z = total - _log_sum([bases[at] for at in allowed])
    outcomes = []
    for one, base, accept in zip(meant, bases, accepted, strict=True):
        if accept > -math.inf:
            outcomes.append(Outcome(one, None, accept - log_z))
        for objection in one.objections:
            refusal = dot(weights["refuse"], _refusal_features(one, objection, meant))
            outcomes.append(Outcome(one, objection, base + refusal))
    for one in candidates:
        if not one.parse.meaning:
            own = dot(weights["empty"], _empty_features(leader))
            outcomes.append(Outcome(one, None, _base(one, weights) + own))
    return Scored(outcomes, leader, [(meant[at], math.exp(fits[at] - total)) for at in allowed])


def _log_sum(scores: Sequence[float]) -> float:
    highest = max(scores, default=0.0)
    return highest + math.log(sum([math.exp(score - highest) for score in scores]) or 1.0)


def terms(outcome: Outcome, scored: Scored) -> Iterator[Term]:
    """For training: the gradient of the outcome's score in the weights, but for that of ln Z."""
    candidate = outcome.candidate
    yield "source", candidate.source
    if not candidate.parse.meaning or scored.leader is None:
        yield "empty", _empty_features(scored.leader)
    elif outcome.refused_for:
        rivals = [one.candidate for one in scored.outcomes if one.meaning]
        yield "refuse", _refusal_features(candidate, outcome.refused_for, rivals)
    else:
        yield "words", candidate.words
        yield from (("despite", _objection_features(one)) for one in candidate.objections)


def _log_posterior(candidate: Candidate) -> float:
    return math.log(max(candidate.parse.probability, 1e-300))


def _base(candidate: Candidate, weights: Weights) -> float:
    return _log_posterior(candidate) + dot(weights["source"], candidate.source)


def _despite(candidate: Candidate, weights: Weights) -> float:
    return sum(
        -math.inf if one.is_fatal else dot(weights["despite"], _objection_features(one))
        for one in candidate.objections
    )


def _objection_features(objection: Objection) -> Features:
    """The shared ones let a kind that training seldom meets borrow from the others."""
    return {objection.kind: 1.0, objection.reason: 1.0, "any": 1.0, "misfires": objection.misfires}


def _refusal_features(candidate: Candidate, objection: Objection, rivals: Sequence[Candidate]) -> Features:
    """An objection says less in an unlikely parse, as does a strange word if a listed one was heard too."""
    features = _objection_features(objection) | candidate.refusing
    features["share"] = math.log(max(candidate.share, _LEAST_SHARE))
    if objection.reason in (PARTIAL_VALUE, UNLISTED_VALUE):
        features["heard_as_listed"] = sum(
            one.parse.probability for one in rivals if _hears_listed_value(one, candidate)
        )
    return features


def _hears_listed_value(rival: Candidate, candidate: Candidate) -> bool:
    return (
        rival.parse.text != candidate.parse.text
        and not rival.objections
        and rival.words.get("listed_values", 0.0) > candidate.words.get("listed_values", 0.0)
    )


def _empty_features(leader: Candidate | None) -> Features:
    """None unless the leader's words were described, so that the graph alone keeps its own posteriors."""
    return {"bias": 1.0, "objection": float(bool(leader.objections))} if leader and leader.words else {}
