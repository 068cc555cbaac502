"""Learning from few examples by default, with a frozen encoder and with a fine-tuned one; and their costs."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from statistics import mean, quantiles

from figures import show
from harness import Harness, Row, read_rows

import hvsfst

_VARIANTS = {"default": "", "encoder": "-encoder", "fine-tuned": "-tuned"}
_SNIPS = {"SNIPS-10": ("snips-10-1", "snips-10-2", "snips-10-3"), "SNIPS-70": ("snips-70",)}


def _odds_of_refusing(result: hvsfst.Result) -> float:
    """The empty meaning against the best other, which is what the setting `rejection` moves."""
    empty, best = (
        max((o.probability for o in result if bool(o.meaning) == kind), default=0.0) for kind in (0, 1)
    )
    return empty / (best + 1e-12)


def few_clinc(bench: Harness) -> None:
    """The peers do not refuse when their intents are scored, so we are scored that way too."""
    rows, others = (read_rows(bench.data / "clinc" / name) for name in ("test.jsonl", "test-other.jsonl"))
    for variant, suffix in _VARIANTS.items():
        model = hvsfst.load(bench.model(f"clinc-10{suffix}"))
        own, other = ([model.parse(row["text"], 20) for row in some] for some in (rows, others))
        forced = (model.parse(row["text"], 1, rejection=-math.inf, guards=False) for row in rows)
        threshold = quantiles(map(_odds_of_refusing, own), n=20)[-1]
        found = bench.scores(rows, own)
        show(
            f"CLINC-10, {variant}",
            intent=found["intent"],
            ece=found["ece"],
            percent_never_refusing=bench.scores(rows, forced)["intent"],
            percent_of_others_refused=100.0 * mean(_odds_of_refusing(one) > threshold for one in other),
            training_s=bench.cost(f"clinc-10{suffix}")["training_s"],
        )


def few_snips(bench: Harness) -> None:
    rows = read_rows(bench.data / "snips" / "test.jsonl")
    for label, draws in _SNIPS.items():
        for variant, suffix in _VARIANTS.items():
            models = (hvsfst.load(bench.model(draw + suffix)) for draw in draws)
            found = [bench.scores(rows, (model.parse(row["text"], 1) for row in rows)) for model in models]
            means = {name: mean(one[name] for one in found) for name in ("slot_f1", "intent", "ece")}
            show(f"{label}, {variant}", **means)


def _seconds(model: hvsfst.Model, rows: Sequence[Row]) -> float:
    """Each sentence is met once, so that no vector comes from a cache."""
    model.parse("warm up")
    started = time.process_time()
    for row in rows:
        model.parse(row["text"])
    return time.process_time() - started


def costs(bench: Harness) -> None:
    """For an app of about a hundred examples."""
    rows = read_rows(bench.folder("boat") / "dev.jsonl")
    seconds = {}
    for variant, suffix in _VARIANTS.items():
        seconds[variant] = _seconds(hvsfst.load(bench.model(f"boat{suffix}")), rows)
        slowdown = round(seconds[variant] / seconds["default"], 1)
        show(variant, **bench.cost(f"boat{suffix}"), relative_time_to_parse=slowdown)
