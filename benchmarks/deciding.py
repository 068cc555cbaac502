"""The decision to act: right answers and wrong actions at 0.5, and what each group of features adds."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from acting import Task, counts, held_out_apps, home_assistant, trained, tuning_apps
from figures import show
from harness import Harness, read_rows

import hvsfst
from hvsfst.decoding.model import decoder_of
from hvsfst.decoding.scoring.scorer import GROUPS, Weights, prior_weights
from hvsfst.features.encoder import SUGGESTED_ENCODER

_GRAPH_ALONE = {"rescore": False, "guards": False, "rejection": -math.inf}


def _counts(model: hvsfst.Model, task: Task, **settings: Any) -> dict[str, float]:
    return counts(task.rows, [model.parse(row["text"], 1, **settings)[0] for row in task.rows])


def _with_encoder(task: Task) -> Task:
    return task._replace(name=f"{task.name}-encoder", training=task.training | {"encoder": SUGGESTED_ENCODER})


def _show(label: str, task: Task, found: dict[str, float]) -> None:
    show(label, sentences=len(task.rows), requests=sum(bool(row["meaning"]) for row in task.rows), **found)


def acting(bench: Harness) -> None:
    logs = Task("logs", {"data": bench.data / "logs/train.jsonl"}, read_rows(bench.data / "logs/dev.jsonl"))
    tuned_on = [*list(tuning_apps(bench.data))[:2], logs]
    for task in (*held_out_apps(), *tuned_on):
        label = f"{task.name}, tuned on" if task in tuned_on else task.name
        model = trained(task, bench.work)
        _show(label, task, _counts(model, task))
        _show(f"{label}, with an encoder", task, _counts(trained(_with_encoder(task), bench.work), task))
        if task is not logs:
            _show(f"{label}, the graph alone", task, _counts(model, task, **_GRAPH_ALONE))
    home = home_assistant(bench.data)
    _show("Home Assistant's sentences, tuned on", home, _counts(trained(home, bench.work), home))


def _without(*groups: str) -> Callable[[Weights], Weights]:
    return lambda weights: weights | {group: {} for group in groups}


def _closing(group: str, *features: str) -> Callable[[Weights], Weights]:
    """Outcomes with one of these features become impossible."""
    return lambda weights: weights | {group: weights[group] | dict.fromkeys(features, -1e3)}


def _ignoring(reason: str) -> Callable[[Weights], Weights]:
    def change(weights: Weights) -> Weights:
        despite = weights["despite"] | {reason: -weights["despite"]["any"]}
        return _closing("refuse", reason)(weights | {"despite": despite})

    return change


_ABLATIONS: dict[str, tuple[Callable[[Weights], Weights], dict[str, Any]]] = {
    "Everything": (_without(), {}),
    "The prior weights, not adapted": (lambda _: {g: prior_weights().get(g, {}) for g in GROUPS}, {}),
    "No ranking by words": (_without("words"), {}),
    "No repairs": (_closing("source", "repair"), {}),
    "No repairs and no cues": (_without(), {"guards": False}),
    "No refusal for unlisted values": (_ignoring("unlisted_value"), {}),
    "No outcome of another domain": (_without(), {"rejection": -math.inf}),
    "No calibration": (_without(), {"inverse_temperature": 1.0}),
}


def scorer_ablation(bench: Harness) -> None:
    """On the held-out apps together. The other weights are not fitted again."""
    tasks: Sequence[Task] = list(held_out_apps())
    for label, (change, settings) in _ABLATIONS.items():
        total: Counter[str] = Counter()
        for task in tasks:
            model = trained(task, bench.work)
            decoder_of(model).weights = change(decoder_of(model).weights)
            total.update(_counts(model, task, **settings))
        show(label, **(dict(total) | {"ece": total["ece"] / len(tasks)}))
