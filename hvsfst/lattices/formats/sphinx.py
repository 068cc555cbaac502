"""The native lattices of Sphinx-3 and PocketSphinx. An edge scores the word that it leaves."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.formats.fields import count_mismatch, parse_float, parse_int, parse_log_base, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.lattice import Lattice

_FRAME = 0.01
_BASE = re.compile(r"#\s*-logbase\s+(\S+)")
_SECTIONS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")


def split(stream: Stream) -> Iterator[Piece]:
    return stream.whole()


def parse(piece: Piece, symbols: Symbols | None) -> Lattice:
    unit, section = math.log(1.0001), ""
    values: dict[str, int] = {}
    nodes: dict[int, tuple[str, float, float]] = {}
    edges: list[tuple[int, int, float]] = []
    for line, text in piece.lines():
        fields = text.split(maxsplit=5)
        if text[0] == "#":
            unit = parse_log_base(base[1], line) if (base := _BASE.match(text)) else unit
        elif section == "End":
            raise unexpected(text, "nothing after End, as a file holds one lattice", line)
        elif fields[0] in _SECTIONS:
            section = fields[0]
            if section not in ("Edges", "End"):
                values[section] = parse_int("".join(fields[1:2]), section, line)
            if max(values.get("Nodes", 0), len(nodes)) > limits.MAX_ARCS:
                raise InputError(f"over the limit of {limits.MAX_ARCS} nodes; prune the lattice", line=line)
        elif section == "Nodes" and len(fields) >= 5:
            start, last = parse_float(fields[2], "a frame", line), parse_float(fields[4], "a frame", line)
            nodes[parse_int(fields[0], "a node", line)] = (
                fields[1],
                start * _FRAME,
                max(start, last + 1) * _FRAME,
            )
        elif section == "Edges" and len(fields) >= 3:
            source, target = parse_int(fields[0], "a node", line), parse_int(fields[1], "a node", line)
            if source not in nodes or target not in nodes:
                raise unexpected(text, "an edge between nodes that are listed", line)
            edges.append((source, target, -parse_float(fields[2], "a score", line)))
        elif section != "BestSegAscr":
            raise unexpected(text, "a node, an edge or a section's name", line)
    if section != "End" or values.get("Initial") not in nodes or values.get("Final") not in nodes:
        raise InputError(
            "found no End, or no Initial and Final among the nodes; check that the file is whole"
        )
    if values["Nodes"] != len(nodes):
        raise count_mismatch(len(nodes), values["Nodes"], "nodes")
    end, final = max(nodes) + 1, values["Final"]
    edges.append((final, end, 0.0))
    nodes[end] = "", nodes[final][2], math.nan
    index = {node: place for place, node in enumerate(nodes)}
    return make_lattice(
        [edge[0] for edge in edges],
        [edge[1] for edge in edges],
        [index[edge[0]] for edge in edges],
        [node[0] for node in nodes.values()],
        start=values["Initial"],
        finals=[(end, 0, 0)],
        acoustic=[edge[2] * unit for edge in edges],
        times=[(nodes[source][1], nodes[target][1]) for source, target, _ in edges],
        id=piece.id,
        format="sphinx",
    )
