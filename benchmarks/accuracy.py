"""Accuracy and calibration on whole corpora, as text and as recognisers' output."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import mean
from typing import Any

from figures import show
from harness import Harness, Row, read_rows

import hvsfst
from hvsfst.search.nbest import likeliest_strings

_HEARD = {"atis": "dev-lattices", "snips": "dev.lat.txt.gz", "dstc2": "dev.mesh"}
_GRAPH_ALONE = {"rescore": False, "guards": False, "rejection": -math.inf}


def corpora(bench: Harness) -> None:
    """Each model is also given the other corpus's sentences, which it should refuse."""
    for name, other in (("atis", "snips"), ("snips", "atis")):
        model = hvsfst.load(bench.model(name))
        rows, others = (read_rows(bench.data / one / "test.jsonl") for one in (name, other))
        found = bench.scores(rows, (model.parse(row["text"], 1) for row in rows))
        show(
            name.upper(),
            **{measure: found[measure] for measure in ("slot_f1", "intent", "ece")},
            percent_of_the_other_refused=100.0 * mean(not model.parse(row["text"]).meaning for row in others),
        )


def lattices(bench: Harness) -> None:
    for name in _HEARD:
        rows = read_rows(bench.data / name / "dev.jsonl")
        for label, results in _systems(bench, name, rows):
            found = bench.scores(rows, results)
            f1 = found["item_f1" if name == "dstc2" else "slot_f1"]
            show(f"{name.upper()}, {label}", f1=f1, exact=found["exact"], ece=found["ece"])


def _systems(bench: Harness, name: str, rows: list[Row]) -> Iterator[tuple[str, Iterator[hvsfst.Result]]]:
    """Each system's results, in the order of the references."""
    heard = {one.id: one for one in hvsfst.read(bench.data / name / _HEARD[name])}
    if name == "atis":
        best = {row["id"]: row["text"] for row in read_rows(bench.data / name / "dev.onebest.jsonl")}
    else:
        best = {id: " ".join(likeliest_strings(one, 1)[0][0]) for id, one in heard.items()}

    def decoded(trained: str, inputs: dict[str, Any], **settings: Any) -> Iterator[hvsfst.Result]:
        model = hvsfst.load(bench.model(trained))
        return (model.decode(inputs[row["id"]], 1, context=row.get("context"), **settings) for row in rows)

    yield "lattices", decoded(name, heard)
    yield "1-best", decoded(name, best)
    if name == "atis":
        yield "the graph alone", decoded(name, heard, **_GRAPH_ALONE)
        yield "generative", decoded("atis-generative", heard)
    if name == "snips":  # choosing triggers is slow on a corpus this large
        bench.model("snips-crf", *bench.training("snips-crf"), "--triggers", "none")
    if name != "dstc2":
        yield "CRF on n-best", decoded(f"{name}-crf", heard)
