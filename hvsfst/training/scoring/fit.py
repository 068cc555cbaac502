"""Cross-validating a method, to give its model the scorer's weights, a temperature and a report."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import numpy as np

from hvsfst.base.errors import InputError
from hvsfst.decoding.calibration import fit_temperature
from hvsfst.decoding.decoder import finish
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.scoring.scorer import Weights, dot, prior_weights, save_weights, score
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT
from hvsfst.training.pipeline import Job, prepared
from hvsfst.training.scoring.examples import Delexicalised, delexicalised, save_usage
from hvsfst.training.scoring.folds import folds_of
from hvsfst.training.scoring.regression import Case, Name, fit_weights
from hvsfst.training.scoring.report import report
from hvsfst.training.scoring.trials import HEARD, HELD_OUT, Method, Trial, tried

_PRECISION = 20.0
_REFUSING_PRECISION = 100.0
"""Of the prior on each weight. Less fits the examples better, and people's sentences worse."""
_SEVERAL_ACTS = 0.05
_LEAST_LOST = 0.003
_MOST_LOST = 0.07
_LOST_AT_ONE = 1.5
"""Rejection may lose the share `_LOST_AT_ONE / n` of right answers, with n examples an intent: 7% up to
twenty, where the lost answers are the least reliable, and hardly any in a large corpus."""
_MOST_LOST_EXAMPLES = 30
"""Nor may it lose more than the share that so many are of the corpus, which matters with many intents."""
_MADE_UP = 0.2
"""What a sentence that training made up counts, beside one of the user's."""


def with_scorer(model_data: ModelData, job: Job, method: Method) -> ModelData:
    """`method` trains a model as `model_data` was trained. The report is printed if progress is shown."""
    random = Random(0)
    examples = delexicalised(prepared(job)[0])
    trials: list[Trial] = []
    sizes = []
    for fold in job.progress.over(list(folds_of(examples, random)), "cross-validating"):
        try:
            trials += tried(fold, job, method, model_data, random)
        except InputError:  # too few examples are left for the method
            continue
        sizes.append(len(fold.trained))
    held_out = [trial for trial in trials if trial.kind == HELD_OUT]
    if job.progress.shown:
        print(*report(examples, held_out, sizes, job, model_data.method), sep="\n", file=sys.stderr)
    real = [trial for trial in trials if trial.kind in (HELD_OUT, HEARD)]
    weights = with_threshold(adapted(trials, _prior(examples, model_data)), real, _share_to_lose(examples))
    save_usage(examples, job.language, model_data)
    save_weights(weights, model_data)
    is_conditional = model_data.contextual is not None or reader_for(model_data)
    inverse_temperature = _temperature(held_out, weights) if is_conditional else 1.0
    settings = {
        kind: replace(own, inverse_temperature=inverse_temperature)
        for kind, own in model_data.settings.items()
    }
    return replace(model_data, settings=settings)


def _prior(examples: Sequence[Delexicalised], model_data: ModelData) -> Weights:
    """It knows nothing of ranking dialogue acts, several of which may share a sentence's words."""
    several = sum(len(one.intents) > 1 for one in examples)
    has_acts = not model_data.root.boundary.column and several > _SEVERAL_ACTS * len(examples)
    return (
        prior_weights() | {"words": dict.fromkeys(prior_weights()["words"], 0.0)}
        if has_acts
        else prior_weights()
    )


def adapted(trials: Sequence[Trial], prior: Weights) -> Weights:
    """The prior's weights, moved as far as this model's own trials warrant."""
    cases = [Case(t.choices(), 1.0 if t.kind in (HELD_OUT, HEARD) else _MADE_UP) for t in trials]
    return fit_weights(cases, prior, _precision)


def _precision(name: Name) -> float:
    return _REFUSING_PRECISION if name[0] in ("domain", "empty") else _PRECISION


def with_threshold(weights: Weights, held_out: Sequence[Trial], lost: float) -> Weights:
    """Lower the odds of another domain until they refuse few of the held-out examples.

    One that shares no content word with its intent was parsed rightly by luck, and does not count.
    """
    odds = []
    for trial in held_out:
        scored = score(trial.candidates, weights)
        leader = scored.leader
        if leader and trial.has_right_intents(leader.parse) and not leader.words.get("nothing_explained"):
            features = trial.decoder.of_domain(scored, trial.candidates, trial.utterance)
            odds.append(dot(weights["domain"], features))
    excess = max(float(np.quantile(odds, 1 - lost)), 0.0) if odds else 0.0
    return weights | {"domain": weights["domain"] | {"bias": round(weights["domain"]["bias"] - excess, 3)}}


def _share_to_lose(examples: Sequence[Delexicalised]) -> float:
    counts = Counter(intent for one in examples for intent in one.intents).values()
    intent_size = max(sum(count * count for count in counts) / max(sum(counts), 1), 1.0)
    share = min(_LOST_AT_ONE / intent_size, _MOST_LOST_EXAMPLES / max(len(examples), 1))
    return min(max(share, _LEAST_LOST), _MOST_LOST)


def _temperature(held_out: Sequence[Trial], weights: Weights) -> float:
    """This spends the trials, since the scorer writes its probabilities into their parses."""
    outcomes = []
    for trial in held_out:
        trial.decoder.weights = weights
        settings = trial.decoder.model_data.settings[TEXT]
        ranked = finish(trial.decoder.judge(trial.candidates, trial.utterance, settings), settings)
        if ranked[0].meaning:
            outcomes.append(([one.probability for one in ranked], trial.is_exact(ranked[0])))
    return fit_temperature(outcomes)


def with_settings_of(earlier: ModelData, model_data: ModelData) -> ModelData:
    """Carry tuned settings on. The temperature is the new model's."""
    settings = {
        kind: replace(earlier.settings[kind], inverse_temperature=own.inverse_temperature)
        for kind, own in model_data.settings.items()
    }
    return replace(model_data, settings=settings)
