"""The fields of an SLF file, as a table. A compiled scanner takes the usual spelling, and Python the rest."""

from __future__ import annotations

import io
import math
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Floats, Ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel, loop
from hvsfst.lattices.formats.escapes import VALUE, unescape
from hvsfst.lattices.formats.fields import count_mismatch, parse_float, parse_int, unexpected
from hvsfst.lattices.formats.scanning import (
    NEWLINE,
    SPACE,
    Bytes,
    Labels,
    as_array,
    byte,
    intern,
    is_state,
    next_token,
    number,
    token_end,
)
from hvsfst.lattices.formats.stream import Piece

WORD, START, END, ACOUSTIC, LANGUAGE, NGRAM, PRONUNCIATION, POSTERIOR = range(8)
NODE, TIME = 1, 2

_NODE_FIELDS = {"W": WORD, "WORD": WORD, "I": NODE, "t": TIME, "time": TIME}
_LINK_FIELDS = {"W": WORD, "WORD": WORD, "S": START, "START": START, "E": END, "END": END}
_LINK_FIELDS |= {"a": ACOUSTIC, "acoustic": ACOUSTIC, "l": LANGUAGE, "language": LANGUAGE}
_LINK_FIELDS |= {"n": NGRAM, "ngram": NGRAM, "r": PRONUNCIATION, "p": POSTERIOR}
_HEADER_NAMES = {"NODES": "N", "LINKS": "L", "U": "UTTERANCE", "S": "SUBLAT"}

_IGNORED, _UNSUPPORTED = -1, -2
_COLUMNS = np.array(
    [[f.get(chr(c), _IGNORED) for c in range(256)] for f in (_NODE_FIELDS, _LINK_FIELDS)], np.int32
)
_COLUMNS[0, ord("L")] = _COLUMNS[0, ord("J")] = _COLUMNS[1, ord("I")] = _UNSUPPORTED
_I, _J, _EQUALS, _HASH = b"IJ=#"

_FIELD = re.compile(rb"([^\s=]++)=(%b)\s*+" % VALUE)
_BODY = re.compile(rb"^[ \t]*[IJ]=", re.M)


class Table(NamedTuple):
    """A row for each field, and a column for each node or link. NaN stands for a field that is absent."""

    header: dict[str, str]
    nodes: Floats
    links: Floats
    labels: list[str]


def _lines(data: bytes, first: int) -> Iterator[tuple[int, dict[str, bytes]]]:
    for line_number, line in enumerate(io.BytesIO(data), first):
        text = line.strip()
        fields = {}
        at = 0
        while at < len(text) and text[at] != _HASH:
            field = _FIELD.match(text, at)
            if not field:
                raise unexpected(text[at:].strip(), "a name=value field", line_number)
            fields[field[1].decode("latin-1")] = field[2]
            at = field.end()
        if fields:
            yield line_number, fields


def _add_to_header(header: dict[str, str], fields: dict[str, bytes], piece: Piece) -> None:
    for name, value in fields.items():
        header[_HEADER_NAMES.get(name, name)] = piece.decode(unescape(value))


def read_header(piece: Piece) -> tuple[dict[str, str], int]:
    """The fields before the first node or link, and where that starts."""
    body = _BODY.search(piece.data)
    end = body.start() if body else len(piece.data)
    header: dict[str, str] = {}
    for _, fields in _lines(piece.data[:end], piece.line or 1):
        _add_to_header(header, fields, piece)
    return header, end


def read_table(piece: Piece) -> Table:
    header, start = read_header(piece)
    if "SUBLAT" in header:
        raise InputError("found a sub-lattice, which only word networks have; expand it with HBuild -x")
    nodes, links = (parse_int(header[name], f"{name}=") if name in header else None for name in "NL")
    if max(nodes or 0, links or 0) > limits.MAX_ARCS:
        raise InputError(f"N={nodes} L={links} is over the limit of {limits.MAX_ARCS}; prune the lattice")
    if nodes is not None and links is not None and (table := _scanned(piece, header, start, nodes, links)):
        return table
    table = _read_in_python(piece, header)
    _check_counts(table, nodes, links)
    return table


def _scanned(piece: Piece, header: dict[str, str], start: int, nodes: int, links: int) -> Table | None:
    """None unless the file has the usual spelling."""
    if 4 * (nodes + links) > len(piece.data):
        return None
    table = np.full((8, nodes + links), np.nan)
    labels = Labels.for_lines(nodes + links)
    if not _scan(as_array(piece.data), start, nodes, _COLUMNS, table, *labels):
        return None
    found = labels.found(piece.data)
    if b'"' in found or b"\\\n" in found:  # a value may hold a space
        return None
    if b"\\" in found or b"'\n" in found:
        words = [piece.decode(unescape(word)) for word in found.split(b"\n")]
    else:
        words = piece.decode(found).split("\n")
    return Table(header, table[:3, :nodes], table[:, nodes:], words[:-1])


def _check_counts(table: Table, nodes: int | None, links: int | None) -> None:
    if links is None and not table.links.size and not table.nodes.size:
        raise InputError("found no N= and L= counts, nodes or links; check that the file is whole")
    if links is not None and links != table.links.shape[1]:
        raise count_mismatch(table.links.shape[1], links, "links")
    if nodes is not None and nodes != table.nodes.shape[1] and (table.nodes.size or not links):
        raise count_mismatch(table.nodes.shape[1], nodes, "nodes")


def _read_in_python(piece: Piece, header: dict[str, str]) -> Table:
    nodes, links = array("d"), array("d")
    labels: dict[bytes, int] = {}
    for line, fields in _lines(piece.data, piece.line or 1):
        if "J" in fields:
            links.extend(row := _row(fields, _LINK_FIELDS, labels, line))
            if math.isnan(row[START] + row[END]):
                raise InputError("found a link without S= and E=; check that the file is whole", line=line)
        elif "I" not in fields:
            _add_to_header(header, fields, piece)
        elif "L" in fields:
            raise InputError("found a sub-lattice, which only word networks have; expand it first", line=line)
        else:
            nodes.extend(_row(fields, _NODE_FIELDS, labels, line)[:3])
    words = [piece.decode(label) for label in labels]
    return Table(header, np.array(nodes).reshape(-1, 3).T, np.array(links).reshape(-1, 8).T, words)


def _row(
    fields: dict[str, bytes], columns: dict[str, int], labels: dict[bytes, int], line: int
) -> list[float]:
    row = [math.nan] * 8
    for name, value in fields.items():
        if columns.get(name) == WORD:
            row[WORD] = labels.setdefault(unescape(value), len(labels))
        elif name in columns:
            parse = parse_int if name in ("I", "S", "START", "E", "END") else parse_float
            row[columns[name]] = parse(value.decode("latin-1"), f"{name}=", line)
    return row


@kernel
def _scan(text: Bytes, at: int, nodes: int, columns: Ints, table: Floats, slots: Ints, spans: Ints) -> bool:
    """Fill the table with exactly the declared nodes, then links. False for anything unusual."""
    node = 0
    link = nodes
    while at < len(text):
        first = byte(text, at)
        if first == _I and node < nodes:
            at = _scan_line(text, at, columns, 0, table, node, slots, spans)
            if at < 0 or not is_state(table[NODE, node]):
                return False
            node += 1
        elif first == _J and link < table.shape[1]:
            at = _scan_line(text, at, columns, 1, table, link, slots, spans)
            if at < 0 or not (is_state(table[START, link]) and is_state(table[END, link])):
                return False
            link += 1
        elif first == _HASH:
            while byte(text, at) != NEWLINE:
                at += 1
        elif first > SPACE:
            return False
        at += 1
    return node == nodes and link == table.shape[1]


@loop
def _scan_line(
    text: Bytes, at: int, columns: Ints, is_link: int, table: Floats, row: int, slots: Ints, spans: Ints
) -> int:
    """Put a line's fields into one node's or link's part of the table. Gives the line's end, or -1."""
    while byte(text, at) != NEWLINE:
        column = columns[is_link, byte(text, at)]
        if column == _UNSUPPORTED or byte(text, at + 1) != _EQUALS:
            return -1
        if column == _IGNORED or (column == POSTERIOR and table[ACOUSTIC, row] < np.inf):
            end = token_end(text, at)
        elif column == WORD:
            end = token_end(text, at)
            table[WORD, row] = label = intern(text, at + 2, end, slots, spans)
            if label < 0:
                return -1
        else:
            value, end = number(text, at + 2)
            table[column, row] = value
            if value != value or byte(text, end) > SPACE:
                return -1
        at = next_token(text, end)
    return at
