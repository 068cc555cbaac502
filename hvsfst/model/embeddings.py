"""Keeping `Embeddings` in a model's extras, and checking them as they are taken out."""

from __future__ import annotations

import os
from itertools import pairwise

import numpy as np

from hvsfst.base.arrays import ints, singles
from hvsfst.base.errors import HvsfstError
from hvsfst.features.embeddings import Embeddings, VectorWeights
from hvsfst.features.encoder import Encoder
from hvsfst.features.tagger import TunedEncoder
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData
from hvsfst.model.tuned_encoder import load_tuned_encoder, store_tuned_encoder

ENCODER_VARIABLE = "HVSFST_ENCODER"
"""Names the encoder's folder, where that is not where training found it."""
_PREFIX = "embeddings"
_TABLES = ("word_mean", "static", "contextual", "sentence")


def store_embeddings(model_data: ModelData, embeddings: Embeddings) -> None:
    """In half precision, which halves the file and is far finer than the weights' own noise."""
    store = ArrayStore(model_data.extras, _PREFIX)
    store.put(intent_columns=embeddings.intent_columns, ngram_costs=embeddings.ngram_costs.astype("f2"))
    store.put_lines("ngrams", embeddings.ngrams)
    if (vectors := embeddings.vectors) is not None:
        model_data.metadata["encoder"] = {"name": vectors.encoder.name, "sha256": vectors.encoder.checksum}
        if isinstance(vectors.encoder, TunedEncoder):
            store_tuned_encoder(model_data, vectors.encoder)
        store.put(**{name: getattr(vectors, name).astype("f2") for name in _TABLES})
        store.put(examples=np.concatenate(list(vectors.examples.values())).astype("f2"))
        store.put(example_starts=ints(np.cumsum([0, *map(len, vectors.examples.values())])))
        store.put_lines("example_intents", vectors.examples)


def is_fine_tuned(model_data: ModelData) -> bool:
    needed = model_data.metadata.get("encoder")
    return isinstance(needed, dict) and "architecture" in needed


def pretrained_encoder_of(model_data: ModelData) -> Encoder | None:
    """The encoder that a model was trained with, if any, as it was before any fine-tuning."""
    if "encoder" not in model_data.metadata:
        return None
    name, checksum = _name_and_checksum(model_data)
    try:
        return Encoder.open(os.environ.get(ENCODER_VARIABLE) or name, checksum, is_fine_tuned(model_data))
    except HvsfstError as error:
        remedy = f"{ENCODER_VARIABLE} can name its folder"
        raise type(error)(f"the model needs the encoder {name!r} ({remedy}): {error}") from None


def _name_and_checksum(model_data: ModelData) -> tuple[str, str]:
    needed = model_data.metadata["encoder"]
    fields = [needed.get(field) if isinstance(needed, dict) else None for field in ("name", "sha256")]
    expect(all(isinstance(field, str) for field in fields), "its encoder has no name or checksum")
    return str(fields[0]), str(fields[1])


def load_embeddings(model_data: ModelData) -> Embeddings | None:
    """None for a model of another method, or of format 1."""
    if not any(name.startswith(f"{_PREFIX}.") for name in model_data.extras):
        return None
    store = ArrayStore(model_data.extras, _PREFIX)
    columns = model_data.static.columns
    intents = store.indices("intent_columns", columns, None)
    ngrams = store.lines("ngrams")
    ngram_costs = store.weights("ngram_costs", "f2", len(ngrams), len(intents))
    if is_fine_tuned(model_data):
        encoder: Encoder | None = load_tuned_encoder(model_data, *_name_and_checksum(model_data))
    else:
        encoder = pretrained_encoder_of(model_data)
    if encoder is None:
        expect(f"{_PREFIX}.static" not in model_data.extras, "it does not name its encoder")
        return Embeddings(intents, ngrams, ngram_costs)
    return Embeddings(intents, ngrams, ngram_costs, _vector_weights(store, encoder, columns, len(intents)))


def _vector_weights(store: ArrayStore, encoder: Encoder, columns: int, intents: int) -> VectorWeights:
    shapes = ((), (columns,), (columns,), (intents,))
    mean, static, contextual, sentence = (
        singles(store.weights(name, "f2", encoder.size, *shape))
        for name, shape in zip(_TABLES, shapes, strict=True)
    )
    examples = singles(store.weights("examples", "f2", None, encoder.size))
    names = store.lines("example_intents")
    spans = pairwise(store.indices("example_starts", len(examples) + 1, len(names) + 1).tolist())
    by_intent = {name: examples[start:end] for name, (start, end) in zip(names, spans, strict=True)}
    return VectorWeights(encoder, mean, static, contextual, sentence, by_intent)
