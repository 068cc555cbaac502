"""Whole trees, and several requests in a sentence."""

from __future__ import annotations

import math
from pathlib import Path
from random import Random
from typing import Any

from figures import show
from harness import Harness, Row, read_rows

import hvsfst

_GRAPH_ALONE = {"rescore": False, "guards": False, "rejection": -math.inf}
_JOINERS = (" and ", " and then ", " also ", ", ")
_JOINED = 300


def trees(bench: Harness) -> None:
    """The share of PIZZA's orders whose whole tree is right, and of joined sentences whose intents are."""
    orders = read_rows(bench.data / "pizza" / "dev.jsonl")
    repeating = [row for row in orders if _repeats_an_intent(bench, row["meaning"])]
    whole = bench.model("pizza")
    first = bench.write_rows("pizza-80.jsonl", read_rows(bench.data / "pizza" / "train.jsonl")[:80])
    small = bench.model("pizza-80", first, *bench.training("pizza")[1:])
    _show(bench, "PIZZA dev (tuned on), whole trees", whole, orders, "tree")
    _show(bench, f"Its {len(repeating)} orders in which an intent repeats", whole, repeating, "tree")
    _show(bench, "PIZZA dev, trained on 80 examples", small, orders, "tree")
    commands = read_rows(bench.data / "snips" / "dev.jsonl")
    for count, name in ((2, "Two"), (3, "Three")):
        label = f"{name} SNIPS dev sentences joined (tuned on), intents by SNIPS-70"
        _show(bench, label, bench.model("snips-70"), _joined(commands, count), "intent")


def _show(bench: Harness, label: str, path: Path, rows: list[Row], measure: str) -> None:
    model = hvsfst.load(path)

    def right(**settings: Any) -> float:
        return bench.scores(rows, (model.parse(row["text"], 1, **settings) for row in rows))[measure]

    show(label, percent_right=right(), percent_right_by_the_graph_alone=right(**_GRAPH_ALONE))


def _repeats_an_intent(bench: Harness, meaning: str) -> bool:
    names = [name for name, _, _ in bench.scoring["tree"](meaning)]
    return len(set(names)) < len(names)


def _joined(rows: list[Row], count: int) -> list[Row]:
    random = Random(count)
    made = []
    for number in range(_JOINED):
        first, *others = parts = random.sample(rows, count)
        text = first["text"] + "".join(random.choice(_JOINERS) + other["text"] for other in others)
        made.append({"id": str(number), "text": text, "meaning": ", ".join(p["meaning"] for p in parts)})
    return made
