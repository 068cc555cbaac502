"""Reading a sentence-transformers model in safetensors form as a `Transformer`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Singles, singles
from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.features.transformer import MAX_TOKENS, Architecture, Transformer

WEIGHTS_FILE = "model.safetensors"
TOKENIZER_FILE = "tokenizer.json"
_POOLING_FILE = "1_Pooling/config.json"

_BERT = {
    "project": "attention.self.query attention.self.key attention.self.value",
    "mix": "attention.output.dense",
    "mix_norm": "attention.output.LayerNorm",
    "expand": "intermediate.dense",
    "contract": "output.dense",
    "contract_norm": "output.LayerNorm",
}
_MPNET = _BERT | {
    "project": "attention.attn.q attention.attn.k attention.attn.v",
    "mix": "attention.attn.o",
    "mix_norm": "attention.LayerNorm",
}
_DISTILBERT = {
    "project": "attention.q_lin attention.k_lin attention.v_lin",
    "mix": "attention.out_lin",
    "mix_norm": "sa_layer_norm",
    "expand": "ffn.lin1",
    "contract": "ffn.lin2",
    "contract_norm": "output_layer_norm",
}
_FAMILIES = {
    "bert": ("encoder", _BERT, 0),
    "distilbert": ("transformer", _DISTILBERT, 0),
    "mpnet": ("encoder", _MPNET, 2),
    "roberta": ("encoder", _BERT, 2),
    "xlm-roberta": ("encoder", _BERT, 2),
}
"""By `model_type`: the module that holds the layers, their tensors' names, and the first position's row."""
_TOKENS = "embeddings.word_embeddings.weight"
_BERT_KEYS = {"n_layers": "num_hidden_layers", "n_heads": "num_attention_heads", "activation": "hidden_act"}
"""For DistilBERT's, in config.json."""


def read_transformer(source: Pretrained) -> Transformer:
    """With its weights as floats."""
    config = {_BERT_KEYS.get(key, key): value for key, value in source.json("config.json").items()}
    _check_family(config, source.name)
    pooling = source.json(_POOLING_FILE) if source.find(_POOLING_FILE) else {}
    try:
        tensors = _tensors(_renamed(source.weights()), config)
        architecture = _architecture(config, tensors, bool(pooling.get("pooling_mode_cls_token")))
        tokenizer = source.file(TOKENIZER_FILE).read_text("utf-8")
    except HvsfstError:
        raise
    except Exception as error:  # safetensors raises plain exceptions
        problem = f"it lacks {error}" if isinstance(error, KeyError) else excerpt(str(error), 80)
        raise InputError(f"cannot read the encoder {source.name} ({problem}); copy it again") from None
    if not architecture.is_sound() or any(
        tensors[name].shape != shape or not np.isfinite(tensors[name]).all()
        for name, shape in architecture.shapes()
    ):
        raise InputError(f"the weights of {source.name} do not fit its config.json; copy both again")
    return Transformer(architecture, tensors, tokenizer)


def _check_family(config: dict[str, Any], name: str) -> None:
    for found, expected in (
        (config.get("model_type"), list(_FAMILIES)),
        (config.get("hidden_act", "gelu"), ["gelu"]),
        (config.get("position_embedding_type", "absolute"), ["absolute"]),
    ):
        if found not in expected:
            raise InputError(
                f"found {excerpt(found)} in the config.json of {name}, expected {' or '.join(expected)}; "
                "give another encoder"
            )


def _renamed(weights: Mapping[str, Singles]) -> dict[str, Singles]:
    """Less any prefix, such as `bert.`, that a task's head has put before the names."""
    prefix = next((name.removesuffix(_TOKENS) for name in weights if name.endswith(_TOKENS)), "")
    return {
        name.removeprefix(prefix).replace(".gamma", ".weight").replace(".beta", ".bias"): weights[name]
        for name in weights
    }


def _tensors(checkpoint: dict[str, Singles], config: dict[str, Any]) -> dict[str, Array]:
    module, parts, first_position = _FAMILIES[config["model_type"]]
    positions = checkpoint["embeddings.position_embeddings.weight"][first_position:][:MAX_TOKENS]
    if (segments := "embeddings.token_type_embeddings.weight") in checkpoint:
        positions = positions + checkpoint[segments][0]
    distances = np.arange(1 - len(positions), len(positions))
    if config["model_type"] == "mpnet":
        distance_bias = checkpoint["encoder.relative_attention_bias.weight"][_distance_buckets(distances)].T
    else:
        distance_bias = np.zeros((config["num_attention_heads"], len(distances)), np.float32)
    tensors = {"tokens": checkpoint[_TOKENS], "positions": positions, "distance_bias": singles(distance_bias)}
    for kind in ("weight", "bias"):
        tensors[f"norm.{kind}"] = checkpoint[f"embeddings.LayerNorm.{kind}"]
        for layer in range(config["num_hidden_layers"]):
            for part, names in parts.items():
                pieces = [checkpoint[f"{module}.layer.{layer}.{name}.{kind}"] for name in names.split()]
                tensors[f"{layer}.{part}.{kind}"] = np.concatenate(pieces)
    return tensors


def _distance_buckets(distances: Array) -> Array:
    """MPNet's, from T5: 16 on each side, exact below 8 tokens and then logarithmic up to 128."""
    size = np.abs(distances)
    far = 8 + (2 * np.log2(size.clip(8) / 8)).astype(int)
    return np.asarray(16 * (distances > 0) + np.where(size < 8, size, far.clip(max=15)))


def _architecture(config: dict[str, Any], tensors: dict[str, Array], pools_first: bool) -> Architecture:
    return Architecture(
        layers=config["num_hidden_layers"],
        heads=config["num_attention_heads"],
        width=tensors["tokens"].shape[1],
        inner_width=len(tensors["0.expand.weight"]),
        vocabulary=len(tensors["tokens"]),
        positions=len(tensors["positions"]),
        epsilon=config.get("layer_norm_eps", 1e-12),
        pools_first=pools_first,
    )
