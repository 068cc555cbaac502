"""Whisper's encoder and one step of its decoder as ONNX graphs, from weights named as in transformers.

Ready-made exports fix the input at 30 seconds. These take any sample of the frames, with `log_counts`: the
logarithm of how many frames each stands for, which is added to the logits of attention.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.base.networks.onnx_graph import OnnxGraph, Value

Config = Mapping[str, Any]
Weights = Mapping[str, Singles]
KeysValues = tuple[Value, Value]
"""Of shapes (batch, head, width of a head, time) and (batch, head, time, width of a head)."""

_GELU_DEPTH = 0.2
"""GELU is never below -0.17, so adding this to a row's maximum makes it positive."""


def encoder_graph(config: Config, weights: Weights, quantised: bool) -> bytes:
    """From a spectrogram to the keys and values of each decoder layer's cross-attention.

    Frame i is the convolutions' row `rows[i]` at the position `positions[i]`.
    """
    graph = _Layers(weights, config["d_model"], config["encoder_attention_heads"], quantised)
    states = graph.input("spectrogram", [1, config["num_mel_bins"], "columns"])
    log_counts = graph.input("log_counts", ["frames"])
    for stride in (1, 2):
        kernel = graph.parameters(f"encoder.conv{stride}")
        states = graph.op("Gelu", graph.op("Conv", states, *kernel, pads=[1, 1], strides=[stride]))
    states = graph.op("Transpose", states, perm=[0, 2, 1])
    states = graph.op("Gather", states, graph.input("rows", ["frames"], np.int64), axis=1)
    positions = graph.input("positions", ["frames"], np.int64)
    states = graph.op("Add", states, graph.embedding("encoder.embed_positions", positions))
    for i in range(config["encoder_layers"]):
        name = f"encoder.layers.{i}.self_attn"
        normed = graph.norm(f"{name}_layer_norm", states)
        attended = graph.attend(name, normed, graph.keys_values(name, normed), log_counts)
        states = graph.op("Add", states, attended)
        states = graph.op("Add", states, graph.feed_forward(f"encoder.layers.{i}", states))
    states = graph.norm("encoder.layer_norm", states)
    graph.heads = config["decoder_attention_heads"]
    for i in range(config["decoder_layers"]):
        keys, values = graph.keys_values(f"decoder.layers.{i}.encoder_attn", states)
        graph.output(f"audio_keys{i}", keys)
        graph.output(f"audio_values{i}", values)
    return graph.serialised()


def decoder_graph(config: Config, weights: Weights, quantised: bool, scored: int) -> bytes:
    """Extends the earlier `rows` by `tokens`, and gives log probabilities of the first `scored` tokens.

    The other outputs are the keys and values of self-attention, which are inputs of the next step.
    """
    graph = _Layers(weights, config["d_model"], config["decoder_attention_heads"], quantised)
    tokens = graph.input("tokens", ["batch", "length"], np.int64)
    positions = graph.input("positions", ["length"], np.int64)
    rows = graph.input("rows", ["batch"], np.int64)
    causal_mask = graph.input("causal_mask", ["length", "total"])
    log_counts = graph.input("log_counts", ["frames"])
    states = graph.embedding("decoder.embed_tokens", tokens)
    states = graph.op("Add", states, graph.embedding("decoder.embed_positions", positions))
    for i in range(config["decoder_layers"]):
        states = graph.op("Add", states, _self_attention(graph, i, states, rows, causal_mask))
        states = graph.op("Add", states, _cross_attention(graph, i, states, log_counts))
        states = graph.op("Add", states, graph.feed_forward(f"decoder.layers.{i}", states))
    last = graph.norm("decoder.layer_norm", graph.op("Gather", states, -1, axis=1))
    projection, _ = graph.parameters("proj_out" if "proj_out.weight" in weights else "decoder.embed_tokens")
    graph.output("scores", graph.op("LogSoftmax", graph.linear(last, projection[:scored]), axis=-1))
    return graph.serialised()


def _self_attention(graph: _Layers, layer: int, states: Value, rows: Value, causal_mask: Value) -> Value:
    name = f"decoder.layers.{layer}.self_attn"
    normed = graph.norm(f"{name}_layer_norm", states)
    past_keys, past_values = graph.keys_values_input("past", layer, "earlier", "time")
    keys, values = graph.keys_values(name, normed)
    keys = graph.op("Concat", graph.op("Gather", past_keys, rows), keys, axis=3)
    values = graph.op("Concat", graph.op("Gather", past_values, rows), values, axis=2)
    graph.output(f"next_keys{layer}", keys)
    graph.output(f"next_values{layer}", values)
    return graph.attend(name, normed, (keys, values), causal_mask)


def _cross_attention(graph: _Layers, layer: int, states: Value, log_counts: Value) -> Value:
    """All rows hear the same audio, so they are queries of one batch, which reads its keys once."""
    name = f"decoder.layers.{layer}.encoder_attn"
    queries = graph.op("Reshape", graph.norm(f"{name}_layer_norm", states), [1, -1, graph.width])
    attended = graph.attend(name, queries, graph.keys_values_input("audio", layer, 1, "frames"), log_counts)
    return graph.op("Reshape", attended, graph.op("Shape", states))


class _Layers(OnnxGraph):
    """A Transformer's layers, each by the name of its weights. States have the shape (batch, time, width)."""

    def __init__(self, weights: Weights, width: int, heads: int, quantised: bool) -> None:
        super().__init__("whisper", quantised)
        self._weights = weights
        self.width = width
        self.heads = heads

    def parameters(self, name: str) -> tuple[Singles, Any]:
        """A layer's weight, and its bias or None."""
        name = name if f"{name}.weight" in self._weights else f"model.{name}"
        return self._weights[f"{name}.weight"], self._weights.get(f"{name}.bias")

    def embedding(self, name: str, indices: Value) -> Value:
        """Quantised, the table has 8 bits, and a scale for each row."""
        table, _ = self.parameters(name)
        if not self._quantised:
            return self.op("Gather", table, indices)
        scales = np.maximum(np.abs(table).max(1, keepdims=True), 1e-12) / 127
        levels = self.op("Gather", np.rint(table / scales).astype(np.int8), indices)
        rows = self.op("Cast", levels, to=self._onnx.TensorProto.FLOAT)
        return self.op("Mul", rows, self.op("Gather", scales, indices))

    def norm(self, name: str, states: Value) -> Value:
        return self.layer_norm(states, *self.parameters(name))

    def feed_forward(self, layer: str, states: Value) -> Value:
        """A few rows have huge activations, so each is scaled to its own peak before it is quantised."""
        normed = self.norm(f"{layer}.final_layer_norm", states)
        hidden = self.op("Gelu", self._dense(f"{layer}.fc1", normed))
        peaks = self.op("Add", self.op("ReduceMax", hidden, axes=[-1]), _GELU_DEPTH)
        weight, bias = self.parameters(f"{layer}.fc2")
        return self.op("Add", self.op("Mul", self.linear(self.op("Div", hidden, peaks), weight), peaks), bias)

    def keys_values(self, name: str, states: Value) -> KeysValues:
        keys = self._split_heads(self._dense(f"{name}.k_proj", states), [0, 2, 3, 1])
        return keys, self._split_heads(self._dense(f"{name}.v_proj", states), [0, 2, 1, 3])

    def keys_values_input(self, kind: str, layer: int, batch: int | str, time: str) -> KeysValues:
        keys = self.input(f"{kind}_keys{layer}", [batch, self.heads, self.width // self.heads, time])
        return keys, self.input(f"{kind}_values{layer}", [batch, self.heads, time, self.width // self.heads])

    def attend(self, name: str, states: Value, keys_values: KeysValues, bias: Value) -> Value:
        """softmax(Q K / sqrt(width of a head) + bias) V, with the division folded into Q's weights."""
        scale = (self.width // self.heads) ** -0.5
        weight, offset = self.parameters(f"{name}.q_proj")
        queries = self._split_heads(self.linear(states, scale * weight, scale * offset), [0, 2, 1, 3])
        logits = self.op("Add", self.op("MatMul", queries, keys_values[0]), bias)
        mixed = self.op("MatMul", self.op("Softmax", logits, axis=-1), keys_values[1])
        joined = self.op("Reshape", self.op("Transpose", mixed, perm=[0, 2, 1, 3]), [0, 0, self.width])
        return self._dense(f"{name}.out_proj", joined)

    def _dense(self, name: str, states: Value) -> Value:
        return self.linear(states, *self.parameters(name))

    def _split_heads(self, states: Value, order: list[int]) -> Value:
        split = self.op("Reshape", states, [0, 0, self.heads, self.width // self.heads])
        return self.op("Transpose", split, perm=order)
