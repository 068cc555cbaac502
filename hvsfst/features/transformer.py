"""A transformer encoder as plain data: its sizes, its tensors and its tokenizer. It runs as an ONNX graph.

The graph is built here from checked sizes, so a file that holds one cannot choose what is run.
BERT, DistilBERT, RoBERTa, XLM-R and MPNet all have this form. Each layer is

    x ← norm(x + mix(attention(project(x))))
    x ← norm(x + contract(GELU(expand(x))))
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Singles, singles
from hvsfst.base.networks.onnx_graph import OnnxGraph, Value, open_session, quantise

MAX_TOKENS = 128
"""A longer sentence is cut. Encoders are trained on about this many, and time grows as the square."""
_MAX_LAYERS = 64


class Architecture(NamedTuple):
    layers: int
    heads: int
    width: int
    inner_width: int
    vocabulary: int
    positions: int
    epsilon: float
    """Of the layer norms."""
    pools_first: bool
    """A sentence's vector is its first token's, and not the mean."""

    def is_sound(self) -> bool:
        *sizes, epsilon, pools_first = self
        return (
            all(type(size) is int and size > 0 for size in sizes)
            and self.layers <= _MAX_LAYERS
            and self.positions <= MAX_TOKENS
            and self.width % self.heads == 0
            and type(epsilon) is float
            and 0 < epsilon < 1
            and type(pools_first) is bool
        )

    def shapes(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Of each tensor. A matrix is (outputs, inputs)."""
        width, inner = self.width, self.inner_width
        yield "tokens", (self.vocabulary, width)
        yield "positions", (self.positions, width)
        yield "distance_bias", (self.heads, 2 * self.positions - 1)
        yield "norm.weight", (width,)
        yield "norm.bias", (width,)
        parts = {
            "project": (3 * width, width),
            "mix": (width, width),
            "mix_norm": (width,),
            "expand": (inner, width),
            "contract": (width, inner),
            "contract_norm": (width,),
        }
        for layer in range(self.layers):
            for part, shape in parts.items():
                yield f"{layer}.{part}.weight", shape
                yield f"{layer}.{part}.bias", shape[:1]


def is_quantised(name: str, shape: tuple[int, ...]) -> bool:
    """Such a tensor is kept as int8, with a scale for each row in `NAME.scales`."""
    return name == "tokens" or (name.endswith(".weight") and len(shape) == 2)


@dataclass(frozen=True, eq=False)
class Transformer:
    architecture: Architecture
    tensors: dict[str, Array]
    tokenizer: str
    """The text of a `tokenizer.json`."""

    def quantised(self) -> Transformer:
        tensors = dict(self.tensors)
        for name, shape in self.architecture.shapes():
            if name == "tokens":  # these are only looked up, so may use all 8 bits
                tensors[name], tensors[f"{name}.scales"] = quantise(tensors[name], 127)
            elif is_quantised(name, shape):
                tensors[name], tensors[f"{name}.scales"] = quantise(tensors[name])
        return replace(self, tensors=tensors)

    def rows(self, name: str, rows: Array | slice = slice(None)) -> Singles:
        """Of a matrix, as floats."""
        values = self.tensors[name][rows]
        scales = self.tensors.get(f"{name}.scales")
        return singles(values if scales is None else values * scales[rows, None])

    def attention_bias(self, length: int) -> Singles:
        """Shape (heads, queries, keys): what the distance between two tokens adds to their attention."""
        places = np.arange(length)
        distances = places - places[:, None] + self.architecture.positions - 1
        return singles(self.tensors["distance_bias"][:, distances])

    def runner(self) -> Callable[[Array], Singles]:
        """A function from one text's token ids to their vectors. Threads can share it."""
        session = open_session(_onnx_graph(self), "encoder")

        def run(ids: Array) -> Singles:
            embedded = self.rows("tokens", ids) + self.tensors["positions"][: len(ids)]
            inputs = {"embedded": embedded, "attention_bias": self.attention_bias(len(ids))}
            return singles(session.run(None, inputs)[0])

        return run


def _onnx_graph(transformer: Transformer) -> bytes:
    architecture = transformer.architecture
    tensors = transformer.tensors
    graph = OnnxGraph("encoder", quantised=tensors["tokens"].dtype == np.int8)

    def linear(x: Value, name: str) -> Value:
        return graph.linear(x, transformer.rows(f"{name}.weight"), tensors[f"{name}.bias"])

    def norm(x: Value, name: str) -> Value:
        return graph.layer_norm(x, tensors[f"{name}.weight"], tensors[f"{name}.bias"], architecture.epsilon)

    bias = graph.input("attention_bias", [architecture.heads, "tokens", "tokens"])
    x = norm(graph.input("embedded", ["tokens", architecture.width]), "norm")
    for layer in range(architecture.layers):
        attended = _attention(graph, linear(x, f"{layer}.project"), bias, architecture)
        x = norm(graph.op("Add", x, linear(attended, f"{layer}.mix")), f"{layer}.mix_norm")
        inner = graph.op("Gelu", linear(x, f"{layer}.expand"))
        x = norm(graph.op("Add", x, linear(inner, f"{layer}.contract")), f"{layer}.contract_norm")
    graph.output("vectors", x)
    return graph.serialised()


def _attention(graph: OnnxGraph, projected: Value, bias: Value, architecture: Architecture) -> Value:
    """softmax(Q Kᵀ / √d + bias) V for each head, from rows that hold Q, K and V side by side."""
    head_width = architecture.width // architecture.heads
    split = graph.op("Reshape", projected, [-1, 3, architecture.heads, head_width])
    queries, keys, values = (
        graph.op("Transpose", graph.op("Gather", split, part, axis=1), perm=order)
        for part, order in enumerate(([1, 0, 2], [1, 2, 0], [1, 0, 2]))
    )
    scores = graph.op("Mul", graph.op("MatMul", queries, keys), head_width**-0.5)
    attention = graph.op("Softmax", graph.op("Add", scores, bias), axis=-1)
    by_token = graph.op("Transpose", graph.op("MatMul", attention, values), perm=[1, 0, 2])
    return graph.op("Reshape", by_token, [-1, architecture.width])
