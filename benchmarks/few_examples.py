"""Learning from few examples and from many, by default and with an encoder: accuracy, rejection and time."""

from __future__ import annotations

import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from figures import show
from harness import Harness, hvsfst, read_rows

import hvsfst as library
from hvsfst.features.encoder import SUGGESTED_ENCODER

_VARIANTS = {"default": (), "encoder": ("--encoder", SUGGESTED_ENCODER)}
_SURE = 0.8


def _model(bench: Harness, variant: str, name: str, *data: object) -> Path:
    return bench.model(name if variant == "default" else f"{name}-{variant}", *data, *_VARIANTS[variant])


def _app(bench: Harness) -> tuple[object, ...]:
    app = bench.data / "apps" / "home"
    return app / "train.jsonl", "--values", app / "values", "--slots", app / "slots.yaml"


def _answers(model: library.Model, rows: Sequence[dict[str, Any]], **settings: Any) -> list[dict[str, Any]]:
    return [{**model.parse(row["text"], 1, **settings).to_json(), "id": row["id"]} for row in rows]


def _scores(bench: Harness, reference: Path, answers: Sequence[dict[str, Any]]) -> dict[str, float]:
    command = [sys.executable, str(bench.data.parent / "score.py"), str(reference)]
    decoded = "\n".join(map(json.dumps, answers))
    return json.loads(
        subprocess.run(command, input=decoded, capture_output=True, text=True, check=True).stdout
    )


def _test(bench: Harness, label: str, models: Sequence[Path], reference: Path) -> None:
    """The mean over some models, with rejection and without."""
    rows, loaded = read_rows(reference), [library.load(path) for path in models]
    for suffix, settings in (("", {}), (", no rejection", {"rejection": -math.inf})):
        scores = [_scores(bench, reference, _answers(model, rows, **settings)) for model in loaded]
        show(label + suffix, **{name: mean(s[name] for s in scores) for name in ("slot_f1", "intent", "ece")})


def few_examples(bench: Harness) -> None:
    few, clinc = bench.data / "few", bench.data / "clinc"
    for variant in _VARIANTS:
        model = _model(bench, variant, "clinc-10", clinc / "train-10.jsonl")
        _test(bench, f"{variant}: CLINC-10", [model], clinc / "test.jsonl")
        others = _answers(library.load(model), read_rows(clinc / "test-other.jsonl"))
        rejected = mean(not answer["interpretations"][0]["meaning"] for answer in others)
        show(f"{variant}: CLINC-10, other sentences", percent_rejected=100.0 * rejected)
        for label, names, corpus in (
            ("SNIPS-10", ("snips-10-1", "snips-10-2", "snips-10-3"), "snips"),
            ("SNIPS-70", ("snips-70",), "snips"),
            ("ATIS-200", ("atis-200",), "atis"),
        ):
            models = [_model(bench, variant, name, few / f"{name}.jsonl") for name in names]
            _test(bench, f"{variant}: {label}", models, bench.data / corpus / "test.jsonl")
        _small_app(bench, variant)


def _small_app(bench: Harness, variant: str) -> None:
    reference = bench.data / "apps" / "home" / "dev.jsonl"
    rows = read_rows(reference)
    answers = _answers(library.load(_model(bench, variant, "apps-home", *_app(bench))), rows)
    sure = [answer for answer in answers if answer["interpretations"][0]["probability"] > _SURE]
    ids = {answer["id"] for answer in sure}
    of_sure = _scores(bench, bench.write_rows("sure.jsonl", [row for row in rows if row["id"] in ids]), sure)
    scores = _scores(bench, reference, answers)
    show(
        f"{variant}: apps/home, of {len(rows)}",
        right=round(scores["exact"] * len(rows) / 100),
        sure_and_wrong=round((100 - of_sure["exact"]) * len(sure) / 100),
        ece=scores["ece"],
    )


def many_examples(bench: Harness) -> None:
    for variant in _VARIANTS:
        for name in ("atis", "snips"):
            model = _model(bench, variant, name, bench.data / name / "train.jsonl")
            _test(bench, f"{variant}: {name.upper()} test", [model], bench.data / name / "test.jsonl")


def _milliseconds(decode: Callable[[Any], object], inputs: Sequence[Any]) -> float:
    """The mean CPU time. Each input is met once, so that no sentence's vector comes from a cache."""
    decode(inputs[0])
    started = time.process_time()
    for one in inputs[1:]:
        decode(one)
    return 1000 * (time.process_time() - started) / (len(inputs) - 1)


def learning_time(bench: Harness) -> None:
    """Run it in a process that has not decoded these sentences with an encoder before."""
    atis = bench.data / "atis"
    lattices = list(library.read(atis / "dev-lattices"))
    for variant, options in _VARIANTS.items():
        small = _model(bench, variant, "apps-home", *_app(bench))  # which also fetches the encoder
        done = hvsfst("train", *_app(bench), *options, "-q", "-o", bench.work / "timed.hvs")
        show(f"{variant}: training on 100 examples", seconds=done.seconds)
        large = _model(bench, variant, "atis", atis / "train.jsonl")
        for label, path, folder in (
            ("apps/home", small, bench.data / "apps" / "home"),
            ("ATIS", large, atis),
        ):
            texts = [row["text"] for row in read_rows(folder / "dev.jsonl")]
            show(f"{variant}: one sentence of {label}", ms=_milliseconds(library.load(path).parse, texts))
        show(f"{variant}: one ATIS lattice", ms=_milliseconds(library.load(large).decode, lattices))
