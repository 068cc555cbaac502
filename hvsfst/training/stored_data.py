"""The training data that a model keeps, so that training can go on from it."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.base.errors import InputError
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.values import as_values
from hvsfst.meanings.tree import Concept, Meaning
from hvsfst.model.data import ModelData
from hvsfst.training.alignment.sentences import RecognisedStrings

NAME = "training_data"


def remember(corpus: Corpus, heard: RecognisedStrings) -> Array:
    rows = [
        [e.id, e.text, _pack(e.meaning), e.context, e.weight, heard.get(e.id, ())] for e in corpus.examples
    ]
    return np.frombuffer(json.dumps({"examples": rows, "values": corpus.values}).encode(), np.uint8)


def recall(model_data: ModelData, taken: set[str]) -> tuple[Corpus, RecognisedStrings]:
    """A model's examples, under ids that are not `taken`, and its values, with any added since."""
    if NAME not in model_data.extras:
        raise InputError("that model keeps no training data; train from all the data instead")
    try:
        kept = json.loads(model_data.extras[NAME].tobytes())
        corpus = Corpus([], as_values(kept["values"]))
        heard = {}
        for id, text, meaning, context, weight, strings in kept["examples"]:
            example = Example(
                str(id), text and str(text), _unpack(meaning), tuple(map(str, context)), float(weight)
            )
            while example.id in taken:
                example = replace(example, id=f"{example.id}'")
            corpus.examples.append(example)
            if strings:
                heard[example.id] = [(tuple(map(str, words)), float(share)) for words, share in strings]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("the model's training data is damaged; train from all the data instead") from None
    return corpus, heard


def _pack(meaning: Meaning) -> list[object]:
    return [[c.name, c.value, _pack(c.children), c.span] for c in meaning]


def _unpack(rows: Any) -> Meaning:
    return tuple(
        Concept(
            str(name),
            value if value is None else str(value),
            _unpack(children),
            span and (int(span[0]), int(span[1])),
        )
        for name, value, children, span in rows
    )
