"""What fine-tuning the encoder gains and costs. It needs the extra `fine-tune`.

Times are processor seconds. Each task is a part of its own, as some take many minutes.
"""

from __future__ import annotations

import json
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from random import Random
from statistics import mean, quantiles
from typing import Any
from unittest.mock import patch

from acting import Row, app, counts
from figures import show
from harness import Harness, read_rows

import hvsfst
from hvsfst.features.encoder import SUGGESTED_ENCODER

_MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
_FROZEN = {"encoder": SUGGESTED_ENCODER}
_TUNED = {**_FROZEN, "fine_tune": True}
_UNGUARDED = {"rejection": -math.inf, "guards": False}


def _trained(bench: Harness, name: str, **training: Any) -> tuple[hvsfst.Model, dict[str, float]]:
    """Train once. Gives the model as it loads from its file, and what it cost."""
    path, costs = bench.work / f"{name}.hvs", bench.work / f"{name}.json"
    if not costs.exists():
        started = time.process_time()
        hvsfst.train(**training).save(path)
        seconds = time.process_time() - started
        costs.write_text(json.dumps({"training_s": seconds, "file_MB": path.stat().st_size / 1e6}))
    return hvsfst.load(path), json.loads(costs.read_text())


def _accuracy(bench: Harness, model: hvsfst.Model, reference: Path) -> dict[str, float]:
    """With no guards and no rejection. Each sentence is met once, so its time includes the encoder's."""
    rows = read_rows(reference)
    model.parse("warm up")
    started = time.process_time()
    results = [model.parse(row["text"], 1, **_UNGUARDED) for row in rows]
    milliseconds = 1000 * (time.process_time() - started) / len(rows)
    found = bench.scores(rows, results)
    return {"slot_f1": found["slot_f1"], "intent": found["intent"], "ms": milliseconds}


def _test(bench: Harness, label: str, corpus: str, *paths: Path) -> None:
    """The mean over the models of some training sets."""
    found = []
    for path in paths:
        model, costs = _trained(bench, f"tuned-{corpus}-{path.stem}", data=path, **_TUNED)
        found.append(_accuracy(bench, model, bench.data / corpus / "test.jsonl") | costs)
    show(label, **{name: mean(one[name] for one in found) for name in found[0]})


def _refusals(model: hvsfst.Model, rows: Sequence[Row]) -> list[tuple[bool, float]]:
    """For each sentence, whether the empty meaning is first, and its probability."""
    results = (model.parse(row["text"], 50) for row in rows)
    return [
        (not found[0].meaning, sum(one.probability for one in found if not one.meaning)) for found in results
    ]


def tuned_clinc(bench: Harness) -> None:
    clinc = bench.data / "clinc"
    model, costs = _trained(bench, "tuned-clinc", data=clinc / "train-10.jsonl", **_TUNED)
    found = _accuracy(bench, model, clinc / "test.jsonl")
    show("CLINC-10", intent=found["intent"], ms=found["ms"], **costs)
    own, others = (_refusals(model, read_rows(clinc / name)) for name in ("test.jsonl", "test-other.jsonl"))
    threshold = quantiles([probability for _, probability in own], n=20)[-1]
    for label, is_refused in (
        ("as trained", lambda one: one[0]),
        ("losing 5%", lambda one: one[1] > threshold),
    ):
        show(
            f"CLINC-10, rejection {label}",
            percent_of_others=100.0 * mean(map(is_refused, others)),
            percent_of_own=100.0 * mean(map(is_refused, own)),
        )


def tuned_few(bench: Harness) -> None:
    few = bench.data / "few"
    _test(bench, "SNIPS-10", "snips", *sorted(few.glob("snips-10-*.jsonl")))
    _test(bench, "SNIPS-70", "snips", few / "snips-70.jsonl")


def tuned_atis(bench: Harness) -> None:
    _test(bench, "ATIS", "atis", bench.data / "atis" / "train.jsonl")


def tuned_snips(bench: Harness) -> None:
    _test(bench, "SNIPS", "snips", bench.data / "snips" / "train.jsonl")


def tuned_apps(bench: Harness) -> None:
    drive, logs = app(bench.data / "apps" / "drive"), bench.data / "logs"
    for name, training, rows in (
        ("apps/drive", drive.training, drive.rows),
        ("logs", {"data": logs / "train.jsonl"}, read_rows(logs / "dev.jsonl")),
    ):
        for variant, options in (("frozen", _FROZEN), ("tuned", _TUNED)):
            model, costs = _trained(bench, f"{variant}-{Path(name).name}", **training, **options)
            found = counts(rows, [model.parse(row["text"], 1)[0] for row in rows])
            show(
                f"{name}, {variant}",
                right=found["right"],
                percent_right=100 * found["right"] / len(rows),
                wrong_actions=found["wrong_actions"],
                **costs,
            )


def german(bench: Harness) -> None:
    """Of each intent that has 30 of Home Assistant's German test sentences: 5 to train on, and 25 to test."""
    by_intent = defaultdict(list)
    for row in read_rows(bench.data / "home" / "de.jsonl"):
        by_intent[row["meaning"].partition("(")[0]].append(row)
    drawn = [Random(0).sample(rows, 30) for rows in by_intent.values() if len(rows) >= 30]
    data = [row for rows in drawn for row in rows[:5]]
    reference = bench.write_rows("german.jsonl", [row for rows in drawn for row in rows[5:]])
    frozen = {"encoder": _MULTILINGUAL}
    for variant, options in (("default", {}), ("frozen", frozen), ("tuned", {**frozen, "fine_tune": True})):
        model, costs = _trained(bench, f"{variant}-german", data=data, language="de", **options)
        show(f"German, {variant}", **_accuracy(bench, model, reference), **costs)
