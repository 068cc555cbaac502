"""What the papers' parts share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from figures import show
from harness import Harness, Row, read_rows

import hvsfst
from hvsfst import Model, Result


class Bench(Harness):
    def rows(self, name: str) -> list[Row]:
        """Such as "atis/test"."""
        return read_rows(self.data / f"{name}.jsonl")

    def system(
        self, method: str, corpus: str = "atis", data: Any = None, values: Any = None, **options: Any
    ) -> Model:
        """Trained once. With `data`, `corpus` only names it."""
        name = "-".join([corpus, method, *(f"{option}={value}" for option, value in options.items())])
        path = self.work / f"{name}.hvs"
        with self.lock(name), warnings.catch_warnings(action="ignore", category=hvsfst.HvsfstWarning):
            if not path.exists():
                data = data or self.data / corpus / "train.jsonl"
                hvsfst.train(data, method=method, values=values, **options).save(path)
        return hvsfst.load(path)

    def show(self, name: str, rows: Sequence[Row], results: Iterable[Result], *measures: str) -> None:
        scores = self.scores(rows, results)
        show(name, **{measure: scores[measure] for measure in measures or ("slot_f1", "intent")})


def parsed(model: Model, rows: Sequence[Row], **settings: Any) -> list[Result]:
    return [model.parse(row.get("text") or "", context=row.get("context"), **settings) for row in rows]
