"""Cross-validating a method, to give its model a temperature, rejection, guards and a report."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random

from hvsfst.base.errors import InputError
from hvsfst.decoding.calibration import fit_temperature, temper
from hvsfst.decoding.guards.guards import Guards
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.rejection.evidence import evidence_of, intent_probability
from hvsfst.decoding.rejection.learnt import DomainClassifier
from hvsfst.decoding.usage import Usage
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.training.pipeline import Job, Training
from hvsfst.training.safety.classifier import fit_classifier
from hvsfst.training.safety.examples import Template, representatives, templates_of
from hvsfst.training.safety.folds import folds_of
from hvsfst.training.safety.misfires import guard_factors
from hvsfst.training.safety.report import report
from hvsfst.training.safety.trials import HELD_OUT, FoldModel, Method


def with_safety(model_data: ModelData, job: Job, method: Method) -> ModelData:
    """`method` trains a model as `model_data` was trained. The report is printed if progress is shown."""
    random, templates = Random(0), templates_of(Training(job).sentences)
    folds = list(_tried_folds(templates, job, method, model_data, random))
    held_out = [trial for fold in folds for trial in fold.trials if trial.kind == HELD_OUT]
    inverse_temperature = 1.0
    if model_data.contextual is not None or reader_for(
        model_data
    ):  # a generative graph keeps its own posteriors
        meant = [trial for trial in held_out if trial.ranked[0].meaning]
        inverse_temperature = fit_temperature(
            [([one.probability for one in trial.ranked if one.meaning], trial.is_exact) for trial in meant]
        )
    cases = []
    for fold in folds:
        for trial in (trial for trial in fold.trials if trial.ranked[0].meaning):
            temper(trial.ranked, inverse_temperature)
            cases.append((trial, evidence_of(trial.ranked[0], intent_probability(trial.ranked), fold.usage)))
    classifier = fit_classifier(cases, _intent_size(templates))
    for data in (model_data, *(fold.model_data for fold in folds)):
        DomainClassifier.save(*classifier, data)
        Guards.save({}, data)
    Usage.save(kept := list(representatives(templates)), model_data)
    factors = guard_factors(kept, folds, model_data)
    Guards.save(factors, model_data)
    if job.progress.shown:
        print(*report(templates, folds, factors, job, model_data.method), sep="\n", file=sys.stderr)
    settings = {kind: _untuned(one, inverse_temperature) for kind, one in model_data.settings.items()}
    return replace(model_data, settings=settings)


def with_settings_of(earlier: ModelData, model_data: ModelData) -> ModelData:
    """Carry tuned settings on. The temperature is the new model's, and format 1's rejection is not kept."""
    settings = {}
    for kind, own in model_data.settings.items():
        kept = replace(earlier.settings[kind], inverse_temperature=own.inverse_temperature)
        is_comparable = Usage.is_in(earlier) == Usage.is_in(model_data)
        settings[kind] = kept if is_comparable else _untuned(kept, own.inverse_temperature)
    return replace(model_data, settings=settings)


def _untuned(settings: Settings, inverse_temperature: float) -> Settings:
    """Learnt rejection has its threshold in its bias."""
    return replace(
        settings, rejection=Settings.rejection, ood_word_penalty=0.0, inverse_temperature=inverse_temperature
    )


def _tried_folds(
    templates: Sequence[Template], job: Job, method: Method, whole: ModelData, random: Random
) -> Iterator[FoldModel]:
    for fold in job.progress.over(list(folds_of(templates, random)), "cross-validating"):
        try:
            model = FoldModel(fold, job, method, whole)
        except InputError:  # too few examples are left for the method
            continue
        model.run(random)
        yield model


def _intent_size(templates: Sequence[Template]) -> float:
    """The mean, over the examples, of how many examples their intent has."""
    counts = Counter(intent for template in templates for intent in template.intents).values()
    return max(sum(count * count for count in counts) / max(sum(counts), 1), 1.0)
