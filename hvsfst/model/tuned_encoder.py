"""Keeping a fine-tuned encoder in a model: its sizes, arrays of numbers and its tokenizer, but no graph."""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import singles
from hvsfst.base.errors import InputError
from hvsfst.features.tagger import Tagger, TunedEncoder
from hvsfst.features.transformer import Architecture, Transformer, is_quantised
from hvsfst.graph.graph import FACTORS
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData

_NETWORK, _TAGGER = "encoder", "tagger"


def store_tuned_encoder(model_data: ModelData, encoder: TunedEncoder) -> None:
    transformer = encoder.transformer
    tagger = encoder.tagger
    model_data.metadata["encoder"]["architecture"] = transformer.architecture._asdict()
    tokenizer = np.frombuffer(transformer.tokenizer.encode(), np.uint8)
    ArrayStore(model_data.extras, _NETWORK).put(tokenizer=tokenizer, **transformer.tensors)
    ArrayStore(model_data.extras, _TAGGER).put(
        table=tagger.table.astype("f2"),
        tags=tagger.tags,
        common_columns=tagger.common_columns,
        weight=singles([tagger.weight]),
        empty_head=encoder.empty_head,
    )


def load_tuned_encoder(model_data: ModelData, name: str, checksum: str) -> TunedEncoder:
    sizes = model_data.metadata["encoder"]["architecture"]
    is_whole = isinstance(sizes, dict) and set(sizes) == set(Architecture._fields)
    expect(is_whole and Architecture(**sizes).is_sound(), "its encoder's sizes are out of range")
    architecture = Architecture(**sizes)
    transformer = _transformer(model_data, architecture)
    tagger = _tagger(model_data, architecture)
    empty_head = ArrayStore(model_data.extras, _TAGGER).weights("empty_head", "f4", architecture.width + 1)
    try:
        return TunedEncoder(name, checksum, transformer, tagger, empty_head)
    except InputError:
        message = "the model is damaged (its tokenizer does not run); copy or train it again"
        raise InputError(message) from None


def _transformer(model_data: ModelData, architecture: Architecture) -> Transformer:
    store = ArrayStore(model_data.extras, _NETWORK)
    tensors = {}
    for name, shape in architecture.shapes():
        if is_quantised(name, shape):
            tensors[name] = store.take(name, "i1", *shape)
            tensors[f"{name}.scales"] = store.weights(f"{name}.scales", "f4", shape[0])
        else:
            tensors[name] = store.weights(name, "f4", *shape)
    tokenizer = store.take("tokenizer", "u1", None).tobytes().decode("utf-8", "replace")
    return Transformer(architecture, tensors, tokenizer)


def _tagger(model_data: ModelData, architecture: Architecture) -> Tagger:
    store = ArrayStore(model_data.extras, _TAGGER)
    table = singles(store.weights("table", "f2", architecture.width + 1, None))
    columns = table.shape[1]
    expect(columns <= model_data.static.columns, "its tagger has too many columns")
    tags = store.indices("tags", columns, None, FACTORS)
    weight = float(store.weights("weight", "f4", 1)[0])
    return Tagger(table, tags, store.indices("common_columns", columns, None), weight)
