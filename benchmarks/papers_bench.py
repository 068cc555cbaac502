"""What the parts of papers.py share: the corpora, trained models, and the independent scorer."""

from __future__ import annotations

import json
import runpy
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from figures import show

import hvsfst
from hvsfst import Model, Result
from hvsfst.evaluation.metrics.significance import mcnemar

Row = dict[str, Any]


class Bench:
    def __init__(self, data: Path, kept: Path) -> None:
        self.data, self.kept = data, kept
        self.scorer = runpy.run_path(str(data.parent / "score.py"))
        self._models: dict[str, Model] = {}

    def rows(self, name: str) -> list[Row]:
        """Such as "atis/test"."""
        return [json.loads(line) for line in (self.data / f"{name}.jsonl").read_text("utf-8").splitlines()]

    def model(
        self, method: str, corpus: str = "atis", data: Any = None, values: Any = None, **options: Any
    ) -> Model:
        """Trained once. With `data`, `corpus` only names it."""
        name = "-".join([corpus, method, *(f"{option}={value}" for option, value in options.items())])
        path = self.kept / f"{name}.hvs"
        if name not in self._models and path.exists():
            self._models[name] = hvsfst.load(path)
        elif name not in self._models:
            started, data = time.process_time(), data or self.data / corpus / "train.jsonl"
            self._models[name] = hvsfst.train(data, method=method, values=values, **options)
            print(f"  (trained {name} in {time.process_time() - started:.0f} s)", flush=True)
            self._models[name].save(path)
        return self._models[name]

    def score(self, rows: Sequence[Row], results: Iterable[Result]) -> dict[str, float]:
        decoded = {
            row["id"]: one.to_json()["interpretations"] for row, one in zip(rows, results, strict=True)
        }
        return dict(self.scorer["score"](rows, decoded))

    def slots_right(self, rows: Sequence[Row], results: Sequence[Result]) -> list[bool]:
        slots, leaves = self.scorer["slots"], self.scorer["leaves"]
        pairs = zip(rows, results, strict=True)
        return [slots(leaves(row["meaning"])) == slots(leaves(one.meaning)) for row, one in pairs]

    def differ(
        self, name: str, rows: Sequence[Row], first: Sequence[Result], second: Sequence[Result]
    ) -> None:
        test = mcnemar(self.slots_right(rows, first), self.slots_right(rows, second))
        show(name, first_alone_right=test.only_first, second_alone_right=test.only_second, p=float(test.p))

    def show(self, name: str, rows: Sequence[Row], results: Iterable[Result], *measures: str) -> None:
        scores = self.score(rows, results)
        show(
            name,
            **{measure: float(scores[measure]) for measure in measures or ("slot_f1", "intent", "exact")},
        )


def parsed(model: Model, rows: Sequence[Row], **settings: Any) -> list[Result]:
    return [model.parse(row.get("text") or "", context=row.get("context"), **settings) for row in rows]
