"""SRILM's confusion networks."""

from __future__ import annotations

import re
from collections.abc import Iterator

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.fields import count_mismatch, parse_float, parse_int, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream, before_line, no_boundary
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import MAX_HYPOTHESES, LatticeBuilder, check_count

_FIRST = re.compile(rb"^(name|numaligns|posterior)\s", re.M)
_NAME = re.compile(rb"^[ \t]*name[ \t]+(.*)", re.M)
_Bins = dict[int, tuple[int, list[tuple[str, float]]]]
"""By position: the line, and its words with their posteriors."""
_Spans = dict[int, dict[str, tuple[float, float]]]
_IGNORED = ("name", "reference", "hyps", "time")


def split(stream: Stream) -> Iterator[Piece]:
    first = _FIRST.search(stream.head)
    return stream.numbered(stream.records(before_line(first[1]) if first else no_boundary))


def key(piece: Piece) -> str:
    name = _NAME.search(piece.data)
    return name[1].strip().decode(errors="replace") if name else ""


def parse(piece: Piece) -> Lattice:
    bins, spans, declared = _read(piece)
    if declared is not None and declared != len(bins):
        raise count_mismatch(len(bins), declared, "align lines")
    if declared is None and not bins:
        raise InputError("found no numaligns or align line; check that the file is whole")
    builder = LatticeBuilder()
    for position, (line, entries) in sorted(bins.items()):
        try:
            builder.add_bin(entries, spans.get(position))
        except InputError as error:
            raise error.at(piece.source, line) from None
    return builder.build(key(piece) or piece.id, "mesh")


def _read(piece: Piece) -> tuple[_Bins, _Spans, int | None]:
    """The bins, their words' times, and how many bins are declared."""
    bins: _Bins = {}
    spans: _Spans = {}
    declared = None
    for line, text in piece.lines():
        kind, *fields = text.split(maxsplit=2 * MAX_HYPOTHESES + 3)
        check_count(len(fields) // 2)
        if kind == "align" and len(fields) % 2:
            _add_bin(bins, fields, line)
        elif kind == "info" and len(fields) >= 4:
            start, length = (parse_float(field, "a time", line) for field in fields[2:4])
            spans.setdefault(parse_int(fields[0], "a position", line), {})[fields[1]] = start, start + length
        elif kind == "numaligns" and len(fields) == 1:
            declared = parse_int(fields[0], "numaligns", line)
        elif kind == "posterior" and len(fields) == 1:
            parse_float(fields[0], "the total posterior", line)
        elif kind not in _IGNORED and kind[0] != "#":
            raise unexpected(text, "a line such as 'align 0 word 0.9 *DELETE* 0.1'", line)
    return bins, spans, declared


def _add_bin(bins: _Bins, fields: list[str], line: int) -> None:
    posteriors = [parse_float(field, "a probability", line) for field in fields[2::2]]
    position = parse_int(fields[0], "a position", line)
    if position in bins:
        raise InputError(f"found align {fields[0]} twice; start each mesh with a name line", line=line)
    bins[position] = line, list(zip(fields[1::2], posteriors, strict=True))
    if len(bins) > 10 * limits.MAX_WORDS:
        raise InputError(f"over the limit of {limits.MAX_WORDS} words in an utterance; split it")
