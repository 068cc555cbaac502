"""Building an ONNX graph from a network's weights, caching it, and opening it in ONNX Runtime."""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hvsfst.base import extras, files
from hvsfst.base.arrays import Array, singles
from hvsfst.base.errors import HvsfstError

Value = str
"""The name of a tensor in the graph."""

_OPSET, _IR_VERSION = 17, 8
_CONTRIB = ("DynamicQuantizeMatMul", "Gelu")
"""The operators that are taken from ONNX Runtime's own domain."""
_LARGEST_WEIGHT = 63
"""Weights have 7 bits. With 8, the 16-bit sum of two products saturates on AVX2."""


class OnnxGraph:
    """Each method adds nodes and names their result. An operand is such a name, or else a constant."""

    def __init__(self, extra: str, quantised: bool = True) -> None:
        """`extra` is the one that installs onnx. Unless `quantised`, linear layers keep their floats."""
        self._onnx = extras.require("onnx", extra)
        self._quantised = quantised
        opsets = [self._onnx.helper.make_opsetid(*pair) for pair in (("", _OPSET), ("com.microsoft", 1))]
        empty = self._onnx.helper.make_graph([], "network", [], [])
        self._model = self._onnx.helper.make_model(empty, opset_imports=opsets, ir_version=_IR_VERSION)
        self._graph = self._model.graph

    def input(self, name: str, shape: Sequence[int | str], dtype: type = np.float32) -> Value:
        """A dimension that varies is given as a name."""
        self._graph.input.append(self._described(name, shape, dtype))
        return name

    def output(self, name: str, value: Value) -> None:
        self._graph.node.append(self._onnx.helper.make_node("Identity", [value], [name]))
        self._graph.output.append(self._described(name, None, np.float32))

    def constant(self, values: Any) -> Value:
        """An array keeps its type. Python's floats become float32, and its integers int64."""
        array = np.asarray(values)
        name = f"constant{len(self._graph.initializer)}"
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self._graph.initializer.append(self._onnx.numpy_helper.from_array(array, name))
        return name

    def op(self, kind: str, *operands: Any, **attributes: Any) -> Value:
        """Any operator with one result, as in `op("Softmax", scores, axis=-1)`. "" leaves an operand out."""
        names = [one if isinstance(one, str) else self.constant(one) for one in operands]
        result = f"{kind}{len(self._graph.node)}"
        domain = "com.microsoft" if kind in _CONTRIB else None
        node = self._onnx.helper.make_node(kind, names, [result], domain=domain, **attributes)
        self._graph.node.append(node)
        return result

    def linear(self, x: Value, weight: Array, bias: Array | None = None) -> Value:
        """x @ weight.T + bias, for a weight of shape (outputs, inputs) as torch keeps it.

        Quantised, the weights have a scale for each output, and x gets one for the whole tensor at each run.
        """
        if not self._quantised:
            product = self.op("MatMul", x, singles(weight.T))
            return product if bias is None else self.op("Add", product, singles(bias))
        levels, scales = quantise(weight)
        offsets = () if bias is None else ("", singles(bias))
        return self.op("DynamicQuantizeMatMul", x, levels.T, scales, *offsets)

    def layer_norm(self, x: Value, weight: Array, bias: Array, epsilon: float = 1e-5) -> Value:
        return self.op("LayerNormalization", x, singles(weight), singles(bias), axis=-1, epsilon=epsilon)

    def serialised(self) -> bytes:
        return bytes(self._model.SerializeToString())

    def _described(self, name: str, shape: Sequence[int | str] | None, dtype: type) -> Any:
        helper = self._onnx.helper
        return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), shape)


def quantise(matrix: Array, largest: int = _LARGEST_WEIGHT) -> tuple[Array, Array]:
    """As int8, with a scale for each row."""
    scales = singles(np.maximum(matrix.max(1), -matrix.min(1)).clip(1e-12) / largest)
    scaled = matrix / scales[:, None]
    return np.rint(scaled, out=scaled).astype(np.int8), scales


def open_session(graph: Path | bytes, extra: str, cores: int = 1) -> Any:
    """An `InferenceSession`, which threads can share."""
    runtime = extras.require("onnxruntime", extra)
    options = runtime.SessionOptions()
    options.intra_op_num_threads = cores
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # it would keep all that the longest input ever took
    options.log_severity_level = 4
    source = graph if isinstance(graph, bytes) else str(graph)
    return runtime.InferenceSession(source, options, ["CPUExecutionProvider"])


def cached_session(
    name: str, sources: Sequence[Path], build: Callable[[], bytes], extra: str, cores: int = 1
) -> Any:
    """A session of the graph that `build` gives, which is kept on disk until one of its `sources` changes.

    Give the module that builds it as a source too. A file that is missing or damaged is built again.
    """
    from hvsfst.base.kernel_cache import cache_folder

    folder = cache_folder()
    if folder is None:
        return open_session(build(), extra, cores)
    path = folder / "networks" / f"{name}-{_fingerprint([*sources, Path(__file__)])}.onnx"
    with suppress(Exception):  # ONNX Runtime's errors have no common class
        return open_session(path, extra, cores)
    graph = build()
    try:
        files.write(path, graph)
    except HvsfstError:  # a full disk costs only the next start's time
        return open_session(graph, extra, cores)
    del graph  # a session that is opened from bytes holds on to them
    return open_session(path, extra, cores)


def release_memory() -> None:
    """Give back what a run freed. glibc would keep it, in fragments that grow by hundreds of megabytes."""
    with suppress(OSError, AttributeError, TypeError):  # other C libraries have no such function
        ctypes.CDLL(None).malloc_trim(0)


def _fingerprint(sources: Sequence[Path]) -> str:
    """Small files count by their content, and large ones by their real path, size and time."""
    digest = hashlib.sha256()
    for source in sources:
        status = source.stat()
        stamp = repr((str(source.resolve()), status.st_size, status.st_mtime_ns)).encode()
        digest.update(source.read_bytes() if status.st_size < 1 << 20 else stamp)
    return digest.hexdigest()[:16]
