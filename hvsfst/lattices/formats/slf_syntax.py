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
from hvsfst.base.jit import kernel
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
        fields, at = {}, 0
        while at < len(text) and text[at] != _HASH:
            field = _FIELD.match(text, at)
            if not field:
                raise unexpected(text[at:].strip(), "a name=value field", line_number)
            fields[field[1].decode("latin-1")], at = field[2], field.end()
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
    if nodes is not None and links is not None and 4 * (nodes + links) <= len(piece.data):
        table, labels = np.full((8, nodes + links), np.nan), Labels.for_lines(nodes + links)
        if _scan(as_array(piece.data), start, nodes, _COLUMNS, table, *labels):
            found = labels.found(piece.data)
            if b'"' not in found and b"\\\n" not in found:  # else a value may hold a space
                if b"\\" in found or b"'\n" in found:
                    words = [piece.decode(unescape(word)) for word in found.split(b"\n")]
                else:
                    words = piece.decode(found).split("\n")
                return Table(header, table[:3, :nodes], table[:, nodes:], words[:-1])
    result = _read_in_python(piece, header)
    if links is None and not result.links.size and not result.nodes.size:
        raise InputError("found no N= and L= counts, nodes or links; check that the file is whole")
    if links is not None and links != result.links.shape[1]:
        raise count_mismatch(result.links.shape[1], links, "links")
    if nodes is not None and nodes != result.nodes.shape[1] and (result.nodes.size or not links):
        raise count_mismatch(result.nodes.shape[1], nodes, "nodes")
    return result


def _read_in_python(piece: Piece, header: dict[str, str]) -> Table:
    nodes, links = array("d"), array("d")
    labels: dict[bytes, int] = {}
    for line, fields in _lines(piece.data, piece.line or 1):
        is_link = "J" in fields
        if not is_link and "I" not in fields:
            _add_to_header(header, fields, piece)
            continue
        if not is_link and "L" in fields:
            raise InputError("found a sub-lattice, which only word networks have; expand it first", line=line)
        row = [math.nan] * (8 if is_link else 3)
        for name, value in fields.items():
            column = (_LINK_FIELDS if is_link else _NODE_FIELDS).get(name)
            if column == WORD:
                row[WORD] = labels.setdefault(unescape(value), len(labels))
            elif column is not None:
                is_node = column == NODE or (is_link and column == END)
                row[column] = (parse_int if is_node else parse_float)(
                    value.decode("latin-1"), f"{name}=", line
                )
        if is_link and math.isnan(row[START] + row[END]):
            raise InputError("found a link without S= and E=; check that the file is whole", line=line)
        (links if is_link else nodes).extend(row)
    words = [piece.decode(label) for label in labels]
    return Table(header, np.array(nodes).reshape(-1, 3).T, np.array(links).reshape(-1, 8).T, words)


@kernel
def _scan(text: Bytes, at: int, nodes: int, columns: Ints, table: Floats, slots: Ints, spans: Ints) -> bool:
    """Fill the table with exactly the declared nodes, then links. False for anything unusual."""
    node, link = 0, nodes
    while at < len(text):
        first = byte(text, at)
        if first == _HASH:
            while byte(text, at) != NEWLINE:
                at += 1
        elif first > SPACE:
            kind = 1 if first == _J else 0
            row = link if kind else node
            if first != _I + kind or row >= (table.shape[1] if kind else nodes):
                return False
            node, link = node + 1 - kind, link + kind
            while byte(text, at) != NEWLINE:
                column = columns[kind, byte(text, at)]
                if column == _UNSUPPORTED or byte(text, at + 1) != _EQUALS:
                    return False
                if column == _IGNORED or (column == POSTERIOR and table[ACOUSTIC, row] < np.inf):
                    end = token_end(text, at)
                elif column == WORD:
                    end = token_end(text, at)
                    table[WORD, row] = label = intern(text, at + 2, end, slots, spans)
                    if label < 0:
                        return False
                else:
                    value, end = number(text, at + 2)
                    table[column, row] = value
                    if value != value or byte(text, end) > SPACE:
                        return False
                at = next_token(text, end)
            for column in range(START, START + 1 + kind):
                if not (0 <= table[column, row] < 1e15 and table[column, row] == int(table[column, row])):
                    return False
        at += 1
    return node == nodes and link == table.shape[1]
