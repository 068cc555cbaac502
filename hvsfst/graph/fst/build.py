"""Making `pynini.Fst` objects from arrays of arcs, at the speed of reading a file."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array
from hvsfst.base.jit import kernel

FST_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_MAGIC, _VERSION, _EXPANDED_AND_MUTABLE = 2125659606, 2, 3
_HEADER_BYTES = 66


def make_fst(states: int, source: Array, arcs: Array, finals: Mapping[int, float], start: int = 0) -> Any:
    """A tropical FST from FST_ARC records and their sources, by way of OpenFst's binary layout."""
    if (source[1:] < source[:-1]).any():
        order = np.argsort(source, kind="stable")
        source = source[order]
        arcs = arcs.take(order)
    bounds = np.searchsorted(source, np.arange(states + 1, dtype=source.dtype)).tolist()
    header = struct.pack("<ii6si8s", _MAGIC, 6, b"vector", 8, b"standard")
    pieces: list[Any] = [header, struct.pack("<iiQqqq", _VERSION, 0, _EXPANDED_AND_MUTABLE, start, states, 0)]
    raw = np.ascontiguousarray(arcs).view(np.uint8).data
    pack = struct.Struct("<fq").pack
    for state in range(states):
        first, end = bounds[state], bounds[state + 1]
        pieces += pack(finals.get(state, np.inf), end - first), raw[16 * first : 16 * end]
    return extras.pynini().Fst.read_from_string(b"".join(pieces))


def read_arcs(fst: Any) -> tuple[Array, Array]:
    """The reverse: sources and FST_ARC records. A final cost is an epsilon arc to one state more."""
    plain = fst.set_input_symbols(None).set_output_symbols(None).write_to_string()
    return _read_states(np.frombuffer(plain, "<i4", offset=_HEADER_BYTES), fst.num_states())


@kernel
def _read_states(body: Array, states: int) -> tuple[Array, Array]:
    """Each state is its final cost, a 64-bit count, and its arcs."""
    source = np.empty(len(body) // 3, np.int32)
    arcs = np.empty(len(body) // 3, FST_ARC)
    costs = body.view(np.float32)
    at = 0
    made = 0
    for state in range(states):
        if costs[at] < np.inf:
            arc = arcs[made]
            source[made] = state
            made += 1
            arc.input = 0
            arc.output = 0
            arc.cost = costs[at]
            arc.target = states
        count = body[at + 1]
        at = at + 3
        for _ in range(count):
            arc = arcs[made]
            source[made] = state
            arc.input, arc.output, arc.cost, arc.target = body[at], body[at + 1], costs[at + 2], body[at + 3]
            at = at + 4
            made = made + 1
    return source[:made], arcs[:made]


def fst_arcs(inputs: Any, outputs: Any, costs: Any, targets: Any) -> Array:
    """FST_ARC records from columns, any of which may be one number."""
    columns = np.broadcast_arrays(inputs, outputs, costs, targets)
    arcs = np.empty(columns[0].shape, FST_ARC)
    arcs["input"], arcs["output"], arcs["cost"], arcs["target"] = columns
    return arcs


def symbol_table(symbols: Iterable[str], name: str) -> Any:
    table = extras.pynini().SymbolTable(name)
    for label, symbol in enumerate(symbols):
        table.add_symbol(symbol.encode("utf-8", "backslashreplace").decode(), label)
    return table
