"""Fine-tuning on the whole corpora, and encoders on German. They need the extra `fine-tune`.

The small sets are in `few_examples` and `deciding`, beside the other kinds of model.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from random import Random

from figures import show
from harness import Harness, Row, read_rows

import hvsfst

_MULTILINGUAL = ("--encoder", "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2")
_VARIANTS = {"default": (), "encoder": _MULTILINGUAL, "fine-tuned": (*_MULTILINGUAL, "--fine-tune")}


def _measure(bench: Harness, label: str, name: str, rows: Sequence[Row], *training: object) -> None:
    model = hvsfst.load(bench.model(name, *training))
    found = bench.scores(rows, (model.parse(row["text"], 1) for row in rows))
    show(label, **{measure: found[measure] for measure in ("slot_f1", "intent", "ece")}, **bench.cost(name))


def tuned_atis(bench: Harness) -> None:
    _measure(bench, "ATIS", "atis-tuned", read_rows(bench.data / "atis" / "test.jsonl"))


def tuned_snips(bench: Harness) -> None:
    _measure(bench, "SNIPS", "snips-tuned", read_rows(bench.data / "snips" / "test.jsonl"))


def german(bench: Harness) -> None:
    """Of each intent that has 30 of Home Assistant's German test sentences: 5 to train on, and 25 to test."""
    by_intent = defaultdict(list)
    for row in read_rows(bench.data / "home" / "de.jsonl"):
        by_intent[row["meaning"].partition("(")[0]].append(row)
    drawn = [Random(0).sample(rows, 30) for rows in by_intent.values() if len(rows) >= 30]
    data = bench.write_rows("german.jsonl", [row for rows in drawn for row in rows[:5]])
    tested = [row for rows in drawn for row in rows[5:]]
    for variant, options in _VARIANTS.items():
        _measure(bench, f"German, {variant}", f"german-{variant}", tested, data, "--language", "de", *options)
