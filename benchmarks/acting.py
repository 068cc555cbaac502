"""Sets of sentences for judging the decision to act, and the counts by which it is judged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from figures import ROOT
from harness import Harness, Row, read_rows

import hvsfst
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning

ACT, SURE = 0.5, 0.8


class Task(NamedTuple):
    name: str
    """Of its model, as `Harness.model` takes it."""
    rows: list[Row]

    def variant(self, suffix: str) -> Task:
        return Task(f"{self.name}-{suffix}", self.rows)


def trained(task: Task, bench: Harness) -> hvsfst.Model:
    return hvsfst.load(bench.model(task.name))


def app(bench: Harness, name: str, sentences: str = "dev.jsonl") -> Task:
    return Task(name, read_rows(bench.folder(name) / sentences))


def tuning_apps(bench: Harness) -> list[Task]:
    ours = sorted(path.parent.name for path in (ROOT / "benchmarks" / "tuning").glob("*/dev.jsonl"))
    tested = [app(bench, name, "test.jsonl") for name in ("bank", "car")]
    return [*(app(bench, name) for name in ("home", "drive", *ours)), *tested]


def held_out_apps(bench: Harness) -> list[Task]:
    return [
        app(bench, path.parent.name) for path in sorted((ROOT / "benchmarks" / "apps").glob("*/dev.jsonl"))
    ]


def home_assistant(bench: Harness) -> Task:
    return Task("home-en", read_rows(bench.data / "home" / "natural.jsonl"))


def as_other_domain(rows: Sequence[Row]) -> list[Row]:
    return [{**row, "meaning": ""} for row in rows]


def canonical(meaning: str) -> str:
    """Whole trees are compared, in any order and whatever their capitals."""
    return format_meaning(parse_meaning(meaning.lower(), papers=False))


def counts(rows: Sequence[Row], firsts: Sequence[Interpretation]) -> dict[str, float]:
    """The answer is the first meaning if it has at least `ACT`, and otherwise no action."""
    found = dict.fromkeys(("right", "wrong_actions", "requests_right", "requests_sure"), 0)
    excess = [0.0] * 10
    for row, first in zip(rows, firsts, strict=True):
        wanted = canonical(row["meaning"])
        is_first_right = canonical(first.meaning) == wanted
        acts = bool(first.meaning) and first.probability >= ACT
        found["right"] += is_first_right if acts else not wanted
        found["wrong_actions"] += acts and not is_first_right
        found["requests_right"] += acts and is_first_right
        found["requests_sure"] += acts and is_first_right and first.probability >= SURE
        excess[min(int(10 * first.probability), 9)] += first.probability - is_first_right
    return {**found, "ece": 100 * sum(map(abs, excess)) / len(rows)}
