"""The native lattices of Sphinx-3 and PocketSphinx. An edge scores the word that it leaves."""

from __future__ import annotations

import math
import re

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.formats.fields import count_mismatch, parse_float, parse_int, parse_log_base, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

_FRAME = 0.01
_BASE = re.compile(r"#\s*-logbase\s+(\S+)")
_SECTIONS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")


split = Stream.whole


def parse(piece: Piece) -> Lattice:
    file = _Sections()
    for line, text in piece.lines():
        file.read(text, line)
    file.check()
    nodes = file.nodes
    edges = file.edges
    final = file.values["Final"]
    end = max(nodes) + 1
    edges.append((final, end, 0.0))
    nodes[end] = "", nodes[final][2], math.nan
    index = {node: place for place, node in enumerate(nodes)}
    return make_lattice(
        [edge[0] for edge in edges],
        [edge[1] for edge in edges],
        [index[edge[0]] for edge in edges],
        [node[0] for node in nodes.values()],
        start=file.values["Initial"],
        finals=[(end, 0, 0)],
        acoustic=[edge[2] * file.unit for edge in edges],
        times=[(nodes[source][1], nodes[target][1]) for source, target, _ in edges],
        id=piece.id,
        format="sphinx",
    )


class _Sections:
    def __init__(self) -> None:
        self.unit = math.log(1.0001)
        self.section = ""
        self.values: dict[str, int] = {}
        self.nodes: dict[int, tuple[str, float, float]] = {}
        self.edges: list[tuple[int, int, float]] = []

    def read(self, text: str, line: int) -> None:
        fields = text.split(maxsplit=5)
        if text[0] == "#":
            if base := _BASE.match(text):
                self.unit = parse_log_base(base[1], line)
        elif self.section == "End":
            raise unexpected(text, "nothing after End, as a file holds one lattice", line)
        elif fields[0] in _SECTIONS:
            self._open(fields, line)
        elif self.section == "Nodes" and len(fields) >= 5:
            start, last = parse_float(fields[2], "a frame", line), parse_float(fields[4], "a frame", line)
            node = parse_int(fields[0], "a node", line)
            self.nodes[node] = fields[1], start * _FRAME, max(start, last + 1) * _FRAME
        elif self.section == "Edges" and len(fields) >= 3:
            source, target = parse_int(fields[0], "a node", line), parse_int(fields[1], "a node", line)
            if source not in self.nodes or target not in self.nodes:
                raise unexpected(text, "an edge between nodes that are listed", line)
            self.edges.append((source, target, -parse_float(fields[2], "a score", line)))
        elif self.section != "BestSegAscr":
            raise unexpected(text, "a node, an edge or a section's name", line)

    def _open(self, fields: list[str], line: int) -> None:
        self.section = fields[0]
        if self.section not in ("Edges", "End"):
            self.values[self.section] = parse_int("".join(fields[1:2]), self.section, line)
        if max(self.values.get("Nodes", 0), len(self.nodes)) > limits.MAX_ARCS:
            raise InputError(f"over the limit of {limits.MAX_ARCS} nodes; prune the lattice", line=line)

    def check(self) -> None:
        terminals = {self.values.get("Initial"), self.values.get("Final")}
        if self.section != "End" or not terminals <= self.nodes.keys():
            problem = "found no End, or no Initial and Final among the nodes"
            raise InputError(f"{problem}; check that the file is whole")
        if self.values["Nodes"] != len(self.nodes):
            raise count_mismatch(len(self.nodes), self.values["Nodes"], "nodes")
