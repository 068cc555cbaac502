"""Sets of sentences for judging the decision to act, and the counts by which it is judged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harness import read_rows

import hvsfst
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning

ROOT = Path(__file__).parent.parent
ACT, SURE = 0.5, 0.8
Row = dict[str, Any]


class Task(NamedTuple):
    name: str
    training: dict[str, Any]
    """The arguments of `hvsfst.train`."""
    rows: list[Row]


def trained(task: Task, work: Path) -> hvsfst.Model:
    """Each model is trained once, and kept in the work folder."""
    path = work / f"{task.name}.hvs"
    if not path.exists():
        hvsfst.train(**task.training).save(path)
    return hvsfst.load(path)


def app(folder: Path, sentences: str = "dev.jsonl") -> Task:
    training = {"data": folder / "train.jsonl", "values": folder / "values", "slots": folder / "slots.yaml"}
    return Task(folder.name, training, read_rows(folder / sentences))


def tuning_apps(data: Path) -> Iterator[Task]:
    yield from (app(data / "apps" / name) for name in ("home", "drive"))
    yield from (app(ROOT / "tests" / "apps" / name, "test.jsonl") for name in ("bank", "car"))
    yield from (app(path.parent) for path in sorted((ROOT / "benchmarks" / "tuning").glob("*/dev.jsonl")))


def held_out_apps() -> Iterator[Task]:
    return (app(path.parent) for path in sorted((ROOT / "benchmarks" / "apps").glob("*/dev.jsonl")))


def home_assistant(data: Path) -> Task:
    training = {"data": data / "home" / "en.yaml", "home_assistant": "en"}
    return Task("home-assistant", training, read_rows(data / "home" / "natural.jsonl"))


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
