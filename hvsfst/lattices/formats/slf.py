"""HTK's Standard Lattice Format, as HTK, SRILM, Kaldi, Sphinx-3, Sphinx-4 and PocketSphinx write it."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator

import numpy as np

from hvsfst.base.arrays import Array, Floats, ints
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_text, make_lattice
from hvsfst.lattices.formats import slf_syntax as syntax
from hvsfst.lattices.formats.fields import parse_float, parse_int, parse_log_base, unexpected
from hvsfst.lattices.formats.slf_syntax import Table
from hvsfst.lattices.formats.stream import Piece, Stream, before_line, no_boundary
from hvsfst.lattices.formats.symbols import Symbols, labels_to_words
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice

_FIRST_NAME = re.compile(rb"\s*+(?:#.*+\s*+)*+(?![IJ]=)(\w+=)")
_BINARY_FIELD = re.compile(rb"(?<=\s)([A-Za-z])~(.{4})", re.S)


def split(stream: Stream) -> Iterator[Piece]:
    """Several lattices may follow each other, each starting with the same field as the first."""
    if b"\0" in stream.head and _BINARY_FIELD.search(stream.raw_head):
        whole_file = stream.binary_records(no_boundary, 0)
        return stream.numbered((1, _BINARY_FIELD.sub(_as_text, data)) for data in whole_file)
    first = _FIRST_NAME.match(stream.head)
    return stream.numbered(stream.records(before_line(first[1]) if first else no_boundary))


def _as_text(field: re.Match[bytes]) -> bytes:
    (value,) = struct.unpack(">i" if field[1] in b"IJSENLv" else ">f", field[2])
    return b"%b=%r " % (field[1], value)


def key(piece: Piece) -> str:
    try:
        return syntax.read_header(piece)[0].get("UTTERANCE", "")
    except InputError:
        return ""


def parse(piece: Piece) -> Lattice:
    table = syntax.read_table(piece)
    id = table.header.get("UTTERANCE") or piece.id
    labels = [*(table.labels if piece.symbols is None else _looked_up(table.labels, piece.symbols)), "!NULL"]
    if not table.links.size and not table.nodes.size:
        return from_text("", id, format="slf")
    graph = _Graph(table)
    label = table.links[syntax.WORD]
    unnamed = np.isnan(label)
    leaving = bool(unnamed.all()) and _times_are_starts(piece, table, labels[graph.word[graph.start]])
    label = ints(np.where(unnamed, graph.word.take(graph.source if leaving else graph.target), label))
    with np.errstate(all="ignore"):  # what is not a number is refused when the lattice is made
        acoustic, language, scale, has_lm = _costs(piece, table, graph.source, labels, label)

    # One node's word is on no link: the first's, or where links leave their words, the last's.
    outer_word = graph.word[graph.end if leaving else graph.start]
    if label_words(labels[outer_word]):
        graph.add_outer_link(at_end=leaving)
        label = np.append(label, outer_word)
        acoustic = np.append(acoustic, 0)
        language = np.append(language, 0)
    return make_lattice(
        graph.source,
        graph.target,
        label,
        labels,
        start=graph.start,
        finals=[(graph.end, 0, 0)],
        acoustic=acoustic,
        language=language,
        times=graph.link_times(),
        acoustic_scale=scale,
        has_lm=has_lm,
        id=id,
        format="slf",
    )


def _looked_up(labels: list[str], symbols: Symbols) -> list[str]:
    """Labels as words. Kaldi's convert_slf.pl leaves word ids in the lattice if its input had them."""
    named = [label for label in labels if label != "!NULL"]
    words = dict(zip(named, labels_to_words(named, symbols, "<eps>"), strict=True))
    return [words.get(label) or "!NULL" for label in labels]


class _Graph:
    """Nodes numbered from 0 with no gaps, with their words and times, and the links between them."""

    def __init__(self, table: Table) -> None:
        nodes = table.nodes
        ends = table.links[syntax.START : syntax.END + 1].astype(np.int64)
        if not nodes.size:
            named = np.unique(ends)
            nodes = np.stack((np.full(len(named), np.nan), named, np.full(len(named), np.nan)))
        if not (nodes[syntax.NODE] == np.arange(nodes.shape[1])).all():
            nodes = nodes[:, np.argsort(nodes[syntax.NODE])]
            if len(repeated := nodes[syntax.NODE, 1:][np.diff(nodes[syntax.NODE]) == 0]):
                raise InputError(f"node {repeated[0]:.0f} is defined twice; correct it")
        self._numbers = nodes[syntax.NODE]
        self.source, self.target = self._find(ends)
        self.word = ints(np.fmin(nodes[syntax.WORD], len(table.labels)))  # past the labels if it has none
        with np.errstate(all="ignore"):
            self.time = nodes[syntax.TIME] * _header_number(table.header, "tscale", 1.0)
        self._is_timed = not np.isnan(self.time).all()
        self.start = self._terminal_node(table.header, "start", self.source, self.target)
        self.end = self._terminal_node(table.header, "end", self.target, self.source)

    def add_outer_link(self, at_end: bool) -> None:
        """Link the end to a new end, or a new start to the start."""
        new = len(self.time)
        self.source = np.append(self.source, self.end if at_end else new)
        self.target = np.append(self.target, new if at_end else self.start)
        self.time = np.append(self.time, np.nan if at_end else 0.0)
        self.start, self.end = (self.start, new) if at_end else (new, self.end)

    def link_times(self) -> Floats | None:
        if not self._is_timed:
            return None
        times = np.empty((len(self.source), 2))
        times[:, 0], times[:, 1] = self.time.take(self.source), self.time.take(self.target)
        return times

    def _find(self, numbers: Array) -> Array:
        count = len(self._numbers)
        if self._numbers[-1] == count - 1 and numbers.max(initial=0) < count:
            return numbers
        places = np.minimum(np.searchsorted(self._numbers, numbers), count - 1)
        if (missing := self._numbers[places] != numbers).any():
            raise InputError(
                f"node {numbers[missing][0]} is used but has no I= line; check that the file is whole"
            )
        return np.asarray(places)

    def _terminal_node(self, header: dict[str, str], name: str, has: Array, lacks: Array) -> int:
        if name in header:
            return int(self._find(np.array([parse_int(header[name], f"{name}=")]))[0])
        candidate = np.full(len(self._numbers), len(has) == 0)
        candidate[has] = True
        candidate[lacks] = False
        found = np.flatnonzero(candidate)
        if not len(found):
            raise InputError(f"found a cycle and no {name} node; a lattice has no cycles, so check the file")
        if len(found) > 1:  # Sphinx-3 leaves dead ends in, and names neither the start nor the end
            time = self.time[found] if name == "end" else -self.time[found]
            found = found[~(time < time.max())]
        if len(found) > 1:
            some = " and ".join(f"{number:.0f}" for number in self._numbers[found[:2]])
            raise InputError(f"nodes {some} could both be the {name}; name one with {name}= in the header")
        return int(found[0])


def _times_are_starts(piece: Piece, table: Table, first_word: str) -> bool:
    """PocketSphinx and Sphinx-4 give a node its word's start, and a link the score of the word it leaves."""
    top = piece.data[:1000]
    if b"generated by PocketSphinx" in top or (table.header.get("base") == "1.0001" and b"NODES=" in top):
        return True
    return first_word == "!SENT_START" and "start" in table.header and b"\tp=" in piece.data[-100:]


def _header_number(header: dict[str, str], name: str, default: float) -> float:
    value = parse_float(header[name], f"{name}=") if name in header else default
    if math.isinf(value) or (value < 0 and name != "wdpenalty"):
        raise unexpected(header[name], f"a usable {name}")
    return value


def _costs(
    piece: Piece, table: Table, source: Array, labels: list[str], label: Array
) -> tuple[Floats, Floats, float | None, bool]:
    """Acoustic and language costs, the acoustic scale if it is declared, and whether an LM had a part.

    A link's total is a·acscale + l·lmscale + r·prscale + wdpenalty. All of it is divided by lmscale.
    """
    header = table.header
    linear = "base" in header and parse_float(header["base"], "base=") == 0
    unit = parse_log_base(header["base"]) if "base" in header and not linear else 1.0
    absent = np.isnan(table.links)
    given: list[bool] = np.logical_not(absent.all(axis=1)).tolist()

    def cost(field: int) -> Floats:
        if not given[field]:
            return np.zeros(len(source))
        scores = np.log(table.links[field]) if linear else table.links[field] * unit
        return np.where(absent[field], 0.0, -scores)

    acoustic = cost(syntax.ACOUSTIC)
    language = cost(syntax.LANGUAGE if given[syntax.LANGUAGE] else syntax.NGRAM)
    if given[syntax.POSTERIOR] and not given[syntax.ACOUSTIC] and not language.any():
        return acoustic, _posterior_costs(table.links[syntax.POSTERIOR], source, unit), 1.0, True
    weight = _header_number(header, "lmscale", 1.0)
    penalty = _header_number(header, "wdpenalty", 0.0)
    if not weight:
        language = np.zeros(len(source))
        weight = 1.0
    has_lm = bool(language.any())
    if given[syntax.PRONUNCIATION] and (prscale := _header_number(header, "prscale", 1.0) / weight):
        language += cost(syntax.PRONUNCIATION) * prscale
    if penalty:
        is_word = np.array([word != "!NULL" for word in labels])
        language -= is_word.take(label) * (_word_penalty(piece, penalty, unit) / weight)
    declared = "lmscale" in header or "acscale" in header
    return acoustic, language, _header_number(header, "acscale", 1.0) / weight if declared else None, has_lm


def _word_penalty(piece: Piece, penalty: float, unit: float) -> float:
    """As a natural logarithm. Sphinx-3 writes its linear insertion factor in the penalty's place."""
    is_factor = penalty > 0 and b"generated by Sphinx-III" in piece.data[:1000]
    return math.log(penalty) if is_factor else penalty * unit


def _posterior_costs(posterior: Floats, source: Array, unit: float) -> Floats:
    """-ln P(link | its source node), so that the product along a path is the path's posterior."""
    posterior = np.where(np.isnan(posterior), 0.0 if (posterior < 0).any() else 1.0, posterior)
    score = posterior * unit if (posterior < 0).any() else np.log(posterior)
    total = np.full(source.max() + 1, -np.inf)
    np.logaddexp.at(total, source, score)
    return np.where(np.isneginf(score), np.inf, total[source] - score)
