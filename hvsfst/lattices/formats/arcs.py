"""What Kaldi's and OpenFst's lattices share: a table of arcs and final states, and the text form of it."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hvsfst.base.arrays import Floats, Ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel
from hvsfst.lattices.build import from_text, make_lattice
from hvsfst.lattices.formats.fields import parse_float, parse_int, unexpected
from hvsfst.lattices.formats.kaldi_models import FRAME_SHIFT, MODELS
from hvsfst.lattices.formats.stream import Piece, Stream, no_boundary
from hvsfst.lattices.formats.symbols import is_integer
from hvsfst.lattices.lattice import Lattice

SOURCE, TARGET, LABEL, GRAPH, ACOUSTIC, FRAMES = range(6)
"""Columns of the table. A final state is a row whose target is `FINAL`."""
FINAL = -1

_NEXT_KEY = re.compile(rb"\n(?:(?=[ \t]*+\n(?!\d++[ \t]++\d++[ \t]++\S))|(?=\d*+[^\d\s]\S*+[ \t]*+\n))")
_BLANKS = re.compile(rb"\s*+")
_KEY = re.compile(rb"\s*+(.*)\n?")
_STATE_LINE = re.compile(rb"\d+\s+\d+\s+\S|\d+\s+[-+.\dIi]")
_WEIGHT = re.compile(rb"[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:,\S*)?|Infinity\S*")


def split(stream: Stream) -> Iterator[Piece]:
    """An archive of keys and their lines, or one automaton with no key."""
    lines = stream.head_lines()
    rows = (line.split(maxsplit=5) for line in lines)
    labels = [_output_label(row) for row in rows if len(row) > 2 and row[0].isdigit()]
    layout = "" if all(label.isdigit() for label in labels) else "words"
    if b"<eps>" in stream.head:
        layout += " <eps>"
    if not lines or _STATE_LINE.match(lines[0]):
        for line, data in stream.records(no_boundary):
            yield Piece(data, stream.source, line, stream.name, layout)
        return
    for line, data in stream.records(_next_key):
        if key := _KEY.match(data):
            name = key[1].strip().decode(errors="replace")
            yield Piece(data[key.end() :], stream.source, line + key[0].count(b"\n"), name, layout)


def _output_label(arc: list[bytes]) -> bytes:
    """The fourth column, or the third where the fourth is missing or can only be a weight."""
    last = arc[:4][-1]
    return arc[2] if _WEIGHT.fullmatch(last) and not last.isdigit() else last


def _next_key(buffer: bytearray, start: int) -> int:
    """At a blank line that no arc follows; or, as hand-made files have none, at a lone word."""
    blanks = _BLANKS.match(buffer)
    found = _NEXT_KEY.search(buffer, max(start, blanks.end() if blanks else 0))
    return found.end() if found else -1


def read_table(piece: Piece, acceptor: bool) -> tuple[Floats, list[str]]:
    """The table, and the labels that it indexes. `acceptor` says what a fourth column with no comma is."""
    rows = array("d")
    labels: dict[str, int] = {}
    for line, text in piece.lines():
        fields = text.split(maxsplit=5)
        source = parse_int(fields[0], "a state", line)
        if len(fields) > 5:
            raise unexpected(text, "an arc of at most five columns", line)
        if len(fields) <= 2:
            rows.extend((source, FINAL, 0, *_weight(fields[1:], line)))
            continue
        one_label = len(fields) == 3 or (len(fields) == 4 and (acceptor or "," in fields[3]))
        graph, acoustic, frames = _weight(fields[4 - one_label :], line)
        if not one_label:
            frames = is_integer(fields[2]) and int(fields[2]) > 0
        label = labels.setdefault(fields[3 - one_label], len(labels))
        rows.extend((source, parse_int(fields[1], "a state", line), label, graph, acoustic, frames))
    return np.array(rows).reshape(-1, 6), list(labels)


def _weight(fields: list[str], line: int) -> tuple[float, float, int]:
    graph, acoustic, ids = [*fields[0].split(",", 2), "", ""][:3] if fields else ("0", "", "")
    if ids.strip("0123456789_") or (fields and fields[0].endswith(",") and not acoustic):
        raise unexpected(fields[0], "a weight such as 1.5,20.3,4_7_7", line)
    return (
        parse_float(graph, "a cost", line),
        parse_float(acoustic or "0", "a cost", line),
        ids.count("_") + bool(ids),
    )


def lattice_of(
    table: Floats, labels: list[str], piece: Piece, format: str, timing: str = "", start: int | None = None
) -> Lattice:
    """`timing` is "compact" if an arc holds its word's frames, "frames" if it is one frame, else "".

    The start is the first row's source, unless it is given.
    """
    if not len(table):
        return from_text("", piece.id, format=format)
    if timing == "compact" and np.isfinite(table[table[:, TARGET] == FINAL, GRAPH]).any():
        table = _with_final_arcs(table)
    is_final = table[:, TARGET] == FINAL
    finals = {int(row[SOURCE]): (row[ACOUSTIC], row[GRAPH]) for row in table[is_final].tolist()}
    if all(math.inf in costs for costs in finals.values()):
        raise InputError("found no final state; check that the file is whole")
    arcs = table[~is_final].T
    source, target, label = arcs[:3].astype(np.int64)
    times = None
    if timing and arcs[FRAMES].any():
        times = np.zeros((len(source), 2))
        times[:, 1] = arcs[FRAMES]
    model = MODELS.get(piece.layout.rpartition(" ")[2])
    lattice = make_lattice(
        source,
        target,
        np.where(label < 0, len(labels), label),
        [*labels, ""],
        start=int(table[0, SOURCE]) if start is None else start,
        finals=[(state, *costs) for state, costs in finals.items()],
        acoustic=arcs[ACOUSTIC],
        language=arcs[GRAPH],
        times=times,
        acoustic_scale=model.acoustic_scale if model else None,
        id=piece.id,
        format=format,
    )
    if lattice.times is not None:
        node_frames = np.zeros((2, lattice.nodes))
        _accumulate_frames(
            lattice.source, lattice.target, lattice.label, lattice.times, node_frames, timing == "frames"
        )
        np.multiply(lattice.times, model.frame_shift if model else FRAME_SHIFT, out=lattice.times)
    return replace(lattice, assumed=str(model)) if model else lattice


def _with_final_arcs(table: Floats) -> Floats:
    """Final weights that hold frames, as trailing silence's do, become epsilon arcs, so that those count."""
    is_final = table[:, TARGET] == FINAL
    if not table[is_final, FRAMES].any():
        return table
    end = table[:, :LABEL].max() + 1
    table = table.copy()
    table[is_final, TARGET] = end
    table[is_final, LABEL] = -1
    return np.vstack((table, (end, FINAL, 0, 0, 0, 0)))


@kernel
def _accumulate_frames(
    source: Ints, target: Ints, label: Ints, times: Floats, node_frames: Floats, extend: bool
) -> None:
    """Turn arcs' frame counts into start and end frames. With `extend`, a word lasts until the next."""
    for arc in range(len(source)):
        frames = times[arc, 1] - times[arc, 0]
        begin = node_frames[0, source[arc]]
        end = begin + (frames if frames > 0 else 0.0)
        if end > node_frames[0, target[arc]]:
            node_frames[0, target[arc]] = end
        times[arc, 0], times[arc, 1] = begin, end
    if extend:
        for node in range(node_frames.shape[1]):
            node_frames[1, node] = node_frames[0, -1]
        for arc in range(len(source) - 1, -1, -1):
            next_word = node_frames[0, source[arc]] if label[arc] else node_frames[1, target[arc]]
            if next_word < node_frames[1, source[arc]]:
                node_frames[1, source[arc]] = next_word
            if label[arc]:
                times[arc, 1] = node_frames[1, target[arc]]
