"""The decision to act: right answers and wrong actions at 0.5, and what each group of features adds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from acting import Task, app, counts, held_out_apps, home_assistant, trained
from figures import show
from harness import Harness

import hvsfst
from hvsfst.decoding.model import decoder_of
from hvsfst.decoding.scoring.scorer import GROUPS, Weights, prior_weights

_GRAPH_ALONE = {"rescore": False, "guards": False, "rejection": -math.inf}


def _counts(tasks: Sequence[Task], models: Sequence[hvsfst.Model], **settings: Any) -> dict[str, float]:
    pairs = zip(tasks, models, strict=True)
    firsts = [model.parse(row["text"], 1, **settings)[0] for task, model in pairs for row in task.rows]
    rows = [row for task in tasks for row in task.rows]
    return {"sentences": len(rows), **counts(rows, firsts)}


def acting(bench: Harness) -> None:
    def measure(label: str, tasks: Sequence[Task], **settings: Any) -> None:
        show(label, **_counts(tasks, [trained(task, bench) for task in tasks], **settings))

    for label, tasks in (
        ("held out", held_out_apps(bench)),
        ("drive, tuned on", [app(bench, "drive")]),
        ("logs, tuned on", [app(bench, "logs")]),
    ):
        measure(f"{label}, default", tasks)
        measure(f"{label}, encoder", [task.variant("encoder") for task in tasks])
        measure(f"{label}, fine-tuned", [task.variant("tuned") for task in tasks])
    measure("held out, the graph alone", held_out_apps(bench), **_GRAPH_ALONE)
    measure("home, tuned on, the graph alone", [app(bench, "home")], **_GRAPH_ALONE)
    measure("Home Assistant, tuned on", [home_assistant(bench)])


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
    tasks = held_out_apps(bench)
    for label, (change, settings) in _ABLATIONS.items():
        models = [trained(task, bench) for task in tasks]
        for decoder in map(decoder_of, models):
            decoder.weights = change(decoder.weights)
        found = _counts(tasks, models, **settings)
        show(label, **{name: found[name] for name in ("right", "wrong_actions", "ece")})
