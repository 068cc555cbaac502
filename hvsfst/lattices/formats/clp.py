"""The consensus networks of Mangu's CLP tools: lines of `from to word probability`."""

from __future__ import annotations

from collections import defaultdict

from hvsfst.lattices.formats.fields import parse_float, parse_int, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import LatticeBuilder


def looks_like(lines: list[bytes]) -> bool:
    """An acceptor's lines look the same, but those have a final state, and their costs do not sum to 1."""
    rows = [line.split(maxsplit=4) for line in lines]
    arcs = [row for row in rows if len(row) > 1]
    totals: dict[int, float] = defaultdict(float)
    try:
        for source, target, _, probability in arcs:
            if int(target) != int(source) + 1 or not 0 <= float(probability) <= 1.001:
                return False
            totals[int(source)] += float(probability)
    except ValueError:
        return False
    if len(arcs) < len(rows) and not any(arc[2] == b"eps" for arc in arcs):
        return False
    return all(0.9 < total < 1.1 for total in list(totals.values())[: -1 if len(totals) > 1 else 1])


split = Stream.whole


def parse(piece: Piece) -> Lattice:
    bins: dict[int, list[tuple[str, float]]] = defaultdict(list)
    for line, text in piece.lines():
        fields = text.split(maxsplit=4)
        source = parse_int(fields[0], "a node", line)
        if len(fields) == 1:
            continue
        if len(fields) != 4 or parse_int(fields[1], "a node", line) != source + 1:
            raise unexpected(text, "a node, the next node, a word and its probability", line)
        word = "" if fields[2] == "eps" else fields[2]
        bins[source].append((word, parse_float(fields[3], "a probability", line)))
    builder = LatticeBuilder()
    for _, entries in sorted(bins.items()):
        builder.add_bin(entries)
    return builder.build(piece.id, "clp")
