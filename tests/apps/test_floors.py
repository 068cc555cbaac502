"""Accuracy floors on small apps, trained as a user would. Sentences are model-written and model-labelled."""

import json
from collections import Counter
from pathlib import Path

import pytest
from support import SHARED, needs_shared

import hvsfst
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning

HERE = Path(__file__).parent
GUARDED = ("negation", "question", "polite", "disfluent", "two-commands")


@pytest.mark.parametrize(
    ("sentences", "least_right", "most_sure_and_wrong"),
    [
        pytest.param(HERE / "bank" / "test.jsonl", 77, 3, id="bank"),
        pytest.param(HERE / "car" / "test.jsonl", 68, 3, id="car"),
        pytest.param(SHARED / "data" / "apps" / "home" / "dev.jsonl", 107, 3, id="home", marks=needs_shared),
    ],
)
def test_a_small_app(sentences, least_right, most_sure_and_wrong):
    app = sentences.parent
    model = hvsfst.train(app / "train.jsonl", values=app / "values", slots=app / "slots.yaml")
    right, wrong, sure_and_wrong, expected = 0, Counter(), [], 0.0
    rows = [json.loads(line) for line in sentences.read_text().splitlines()]
    for row in rows:
        first = model.parse(row["text"])[0]
        is_right = first.meaning == format_meaning(parse_meaning(row["meaning"]))
        right, expected = right + is_right, expected + first.probability
        wrong[row["kind"]] += not is_right
        if not is_right and first.probability > 0.8:
            sure_and_wrong.append((row["text"], first.meaning))
    assert right >= least_right, wrong
    assert len(sure_and_wrong) <= most_sure_and_wrong, sure_and_wrong
    assert wrong["negation"] == wrong["question"] == 0
    assert sum(wrong[kind] for kind in GUARDED) <= 2, wrong
    assert abs(expected - right) / len(rows) < 0.1
