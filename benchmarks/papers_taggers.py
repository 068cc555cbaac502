"""The claims of Jeong and Lee's paper, and of the TALK report."""

from __future__ import annotations

from pathlib import Path
from statistics import mean

from figures import show
from papers_bench import Bench, parsed

import hvsfst
from hvsfst.baselines.memory.moves import next_moves
from hvsfst.decoding.model import data_of
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.model.array_store import ArrayStore

_HERE = Path(__file__).parent
_GRAMMAR = _HERE.parent / "grammars" / "tourist.jsgf"


def papers_triggers(bench: Bench) -> None:
    """The CRF's slot F1: on ATIS test as text, and on ATIS dev as recognised from synthetic speech."""
    test, dev, onebest = (bench.rows(f"atis/{name}") for name in ("test", "dev", "dev.onebest"))
    lattices = {one.id: one for one in hvsfst.read(bench.data / "atis" / "dev-lattices")}
    for kind in ("none", "mi", "gain"):
        model = bench.system("crf") if kind == "gain" else bench.system("crf", triggers=kind)
        show(
            kind,
            triggers=len(ArrayStore(data_of(model).extras, "crf").lines("triggers")),
            text=bench.scores(test, parsed(model, test))["slot_f1"],
            one_best=bench.scores(dev, parsed(model, onebest))["slot_f1"],
            n_best=bench.scores(dev, (model.decode(lattices[row["id"]]) for row in dev))["slot_f1"],
        )


def papers_grammar(bench: Bench) -> None:
    """An exact grammar against models bootstrapped from it, on model-written sentences."""
    lines = (_HERE / "papers_tourist.txt").read_text("utf-8").splitlines()
    pairs = (line.partition(" => ") for line in lines if line and line[0] not in "#[")
    rows = [{"id": text, "text": text, "meaning": meaning} for text, _, meaning in pairs]
    for method in ("grammar", "generative", "ngram"):
        bench.show(method, rows, parsed(bench.system(method, "tourist", _GRAMMAR), rows), "exact")


def papers_moves(bench: Bench) -> None:
    """Predicting the next move from the context, and re-ranking n-best lists, on DSTC2 dev."""
    model = bench.system("memory", "dstc2")
    dev = bench.rows("dstc2/dev")
    lists = {one.id: one for one in hvsfst.read(bench.data / "dstc2" / "dev.nbest.jsonl")}
    with_lists = {row["id"] for row in bench.rows("dstc2/dev.nbest") if row.get("nbest")}
    made = [", ".join(sorted({top.name for top in parse_meaning(row["meaning"])})) for row in dev]
    for label, rows in (("with context", dev), ("without", [{**row, "context": ()} for row in dev])):
        ranked = [[move for move, _ in next_moves(model, row["context"])] for row in rows]
        pairs = list(zip(made, ranked, strict=True))
        hits = {
            f"percent_in_best_{k}": 100 * mean(move in found[:k] for move, found in pairs) for k in (1, 3)
        }
        heard = [row for row in rows if row["id"] in with_lists]
        results = (model.decode(lists[row["id"]], context=row["context"]) for row in heard)
        show(label, **hits, exact=bench.scores(heard, results)["exact"])
