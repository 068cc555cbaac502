"""The claims of Jeong and Lee's paper, and of the TALK report."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from figures import show
from papers_bench import Bench, Row, parsed

import hvsfst
from hvsfst.baselines.memory.moves import next_moves
from hvsfst.decoding.model import data_of
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.model.array_store import ArrayStore

_HERE = Path(__file__).parent
_GRAMMAR = _HERE.parent / "grammars" / "tourist.jsgf"


def triggers(bench: Bench) -> None:
    """The CRF's triggers: on ATIS test as text, and on ATIS dev as recognised from synthetic speech"""
    test, dev, onebest = (bench.rows(f"atis/{name}") for name in ("test", "dev", "dev.onebest"))
    lattices = {one.id: one for one in hvsfst.read(bench.data / "atis" / "dev-lattices")}
    results = {}
    for kind in ("none", "mi", "gain"):
        model = bench.model("crf") if kind == "gain" else bench.model("crf", triggers=kind)
        count, results[kind] = (
            len(ArrayStore(data_of(model).extras, "crf").lines("triggers")),
            parsed(model, test),
        )
        bench.show(f"{kind} ({count} triggers), text", test, results[kind])
        bench.show(f"{kind}, 1-best", dev, parsed(model, onebest))
        bench.show(f"{kind}, the lattice's n best", dev, (model.decode(lattices[row["id"]]) for row in dev))
    bench.differ("gain against none", test, results["gain"], results["none"])
    bench.differ("gain against mi", test, results["gain"], results["mi"])


def _tourist() -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for line in (_HERE / "papers_tourist.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            rows = groups[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            text, _, meaning = line.partition(" => ")
            rows.append({"id": text, "text": text, "meaning": meaning})
    return groups


def bootstrapped(bench: Bench, *methods: str) -> None:
    groups = _tourist()
    every = [row for rows in groups.values() for row in rows]
    for method in methods:
        model = bench.model(method, "tourist", _GRAMMAR)
        right = {
            name: f"{round(bench.score(rows, parsed(model, rows))['exact'] * len(rows) / 100)}/{len(rows)}"
            for name, rows in groups.items()
        }
        scores = bench.score(every, parsed(model, every))
        show(method, **right, exact=float(scores["exact"]), item_f1=float(scores["item_f1"]))


def grammar(bench: Bench) -> None:
    """An exact grammar against models bootstrapped from it, on model-written sentences"""
    bootstrapped(bench, "grammar", "generative", "ngram", "memory", "discriminative")


def moves(bench: Bench) -> None:
    """Predicting the next move from the context, and re-ranking n-best lists, on DSTC2 dev"""
    model, dev = bench.model("memory", "dstc2"), bench.rows("dstc2/dev")
    made = [", ".join(sorted({top.name for top in parse_meaning(row["meaning"])})) for row in dev]
    for name, contexts in (
        ("from the context", [row["context"] for row in dev]),
        ("commonest", [()] * len(dev)),
    ):
        ranked = [[move for move, _ in next_moves(model, context)] for context in contexts]
        hits = Counter(
            k for k in (1, 2, 3) for move, found in zip(made, ranked, strict=True) if move in found[:k]
        )
        show(f"Next move, {name}", **{f"percent_in_best_{k}": 100 * hits[k] / len(dev) for k in (1, 2, 3)})
    lists = {one.id: one for one in hvsfst.read(bench.data / "dstc2" / "dev.nbest.jsonl")}
    firsts = {row["id"]: row["nbest"][0]["text"] for row in bench.rows("dstc2/dev.nbest") if row.get("nbest")}
    dev = [row for row in dev if row["id"] in firsts]
    for name, inputs in (("1-best", firsts), ("n-best", lists)):
        for told in (False, True):
            results = [model.decode(inputs[row["id"]], context=row["context"] if told else ()) for row in dev]
            bench.show(f"{name}{', with context' * told}", dev, results, "item_f1", "exact")
