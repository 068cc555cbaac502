"""A file as a stream of bounded blocks, to be cut into utterances without being held whole."""

from __future__ import annotations

import codecs
import io
import itertools
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

from hvsfst.base import limits, overwrite
from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.lattices.formats.symbols import Symbols, labels_to_words

try:
    from isal import isal_zlib as zlib  # it unpacks three times as fast
except ImportError:
    import zlib  # type: ignore[no-redef]

HEAD = 1 << 16
"""Bytes that a format is recognised by."""

_BLOCK = 1 << 18
_GZIP = b"\x1f\x8b"
_SUFFIXES = re.compile(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]{0,7}|\.1best){1,8}$")
COMMENTS = re.compile(rb"\s*+(?:#.*+\s*+)*+")
"""The blank lines and `#` lines that a file or an utterance starts with."""
_UNDECODED = re.compile("[\udc80-\udcff]+")
_WIDE_ENCODINGS = (
    (re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"), "utf-32"),
    (re.compile(rb"\xff\xfe|\xfe\xff"), "utf-16"),
    (re.compile(rb"(?:[\t-~]\0){3}"), "utf-16-le"),
    (re.compile(rb"(?:\0[\t-~]){3}"), "utf-16-be"),
)

BoundaryFinder = Callable[[bytearray, int], int]
"""Where the next utterance starts, searching from a position; or -1."""


class Piece(NamedTuple):
    """One utterance's bytes, split from its file but not yet parsed."""

    data: bytes
    source: str
    line: int | None
    id: str
    """The utterance's key if it was seen while cutting, else a name to use if it turns out to have none."""
    layout: str = ""
    """Flags that the format's `split` inferred from the start of the file, for its `parse`."""
    format: str = ""
    symbols: Symbols | None = None
    """The user's word table. It and `format` are filled in by the process that parses the piece."""

    def words(self, labels: Sequence[str]) -> list[str]:
        return labels_to_words(labels, self.symbols, self.layout)

    def decode(self, data: bytes, line: int | None = None) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            line = line or self.line
        try:  # byte by byte, so that one stray byte does not spoil the UTF-8 around it
            text = _UNDECODED.sub(_as_windows, data.decode(errors="surrogateescape"))
        except UnicodeDecodeError:
            raise InputError("found bytes that are not text; save the file as UTF-8", line=line) from None
        place = f"{self.source}:{line}" if line else self.source
        message = f"{place}: not UTF-8, so read as Windows-1252; save it as UTF-8 to be sure"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
        return text

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, stripped, with its number in the file."""
        for number, line in enumerate(io.BytesIO(self.data), self.line or 1):
            if not line.isspace() and (text := self.decode(line, number).strip()):
                yield number, text


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252")


def stem(source: str) -> str:
    """A file's name without its suffixes: `call.7.slf.gz` gives `call.7`."""
    return "stdin" if source == "-" else _SUFFIXES.sub("", os.path.basename(source.rstrip("/" + os.sep)))


def _read(source: str, offset: int) -> Iterator[bytes]:
    overwrite.protect(source)
    try:
        if source == "-":
            stdin = cast(io.BufferedReader, sys.stdin.buffer)
            yield from iter(lambda: stdin.read1(_BLOCK), b"")
        else:
            with open(source, "rb", buffering=0) as file:
                if offset:
                    file.seek(offset)
                yield from iter(lambda: file.read(HEAD), b"")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it ({getattr(error, 'strerror', error)}); check the path") from error


def _gunzip(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Unpack gzip as far as it is sound, so that a cut archive still gives its earlier utterances."""
    first = next(blocks, b"")
    if first == _GZIP[:1]:
        first += next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    if not first.startswith(_GZIP):
        yield from blocks
        return
    inflater = zlib.decompressobj(31)
    try:
        for block in blocks:
            while block := block.lstrip(b"\0") if inflater.eof else block:
                if inflater.eof:
                    inflater = zlib.decompressobj(31)
                yield inflater.decompress(block, _BLOCK)
                block = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib.error as error:  # type: ignore[misc]
        raise InputError("damaged gzip data; copy or write the file again") from error
    if not inflater.eof:
        raise InputError("the gzip data ends too soon; copy or write the file again")


class Stream:
    """A file, or `-` for standard input, gzipped or not. It can be cut up once."""

    def __init__(self, source: str, offset: int = 0, prefix: bytes = b"") -> None:
        """The stream is `prefix`, and then the file from `offset` on."""
        self.source = source
        self.name = stem(source)
        self._rest = itertools.chain([prefix], _gunzip(_read(source, offset)))
        self._first: list[bytes] = []
        self._error: InputError | None = None
        try:
            for block in self._rest:
                self._first.append(block)
                live = source == "-" and block.startswith(b'{"') and block.endswith(b"}\n")
                if live or sum(map(len, self._first)) >= HEAD:
                    break
        except InputError as error:
            if not any(self._first):
                raise
            self._error = error
        self.raw_head = b"".join(block[:HEAD] for block in self._first if block)[:HEAD]
        self._encoding = next((name for mark, name in _WIDE_ENCODINGS if mark.match(self.raw_head)), None)
        self.head = self._as_text(self.raw_head)
        """The start of the file, taken as text: UTF-8, with `\\n` line ends."""

    def head_lines(self, count: int = 200) -> list[bytes]:
        """The first whole lines that are not blank, stripped."""
        lines = self.head.lstrip().split(b"\n", count)
        if len(lines) > count or (len(lines) > 1 and len(self.raw_head) == HEAD):
            lines.pop()
        return [line.strip() for line in map(plain_spaces, lines) if line.strip()]

    def peek(self, size: int) -> bytes:
        """As `head`, but about `size` bytes of it, for a format that cannot be told from less."""
        held = sum(map(len, self._first))
        try:
            while held < size and not self._error and (block := next(self._rest, None)) is not None:
                self._first.append(block)
                held += len(block)
        except InputError as error:
            self._error = error
        return self._as_text(b"".join(self._first))

    def _as_text(self, data: bytes) -> bytes:
        data = data.decode(self._encoding, "ignore").encode() if self._encoding else data
        return _unix_newlines(data.removeprefix(codecs.BOM_UTF8))

    def _raw_blocks(self) -> Iterator[bytes]:
        yield from self._first
        if self._error:
            raise self._error
        yield from self._rest

    def _utf8_blocks(self) -> Iterator[bytes]:
        if not self._encoding:
            yield from self._raw_blocks()
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(self._raw_blocks(), self._encoding))
        except UnicodeError:
            raise InputError(f"found bytes that are not {self._encoding}; save the file as UTF-8") from None

    def blocks(self) -> Iterator[bytes]:
        """Text in blocks of whole lines."""
        held: list[bytes] = []
        size = blank = 0
        after_return = False
        for block in filter(None, self._utf8_blocks()):
            is_split_crlf = after_return and block.startswith(b"\n")
            after_return = block.endswith(b"\r")
            block = _unix_newlines(block[1:] if is_split_crlf else block)
            end = block.rfind(b"\n") + 1
            blank += len(block) if block.isspace() else 0
            if max(blank, size + (block.find(b"\n") if end else len(block))) > limits.MAX_LINE:
                what = "white space" if blank > limits.MAX_LINE else "a line"
                raise InputError(f"found {what} over the limit of {limits.MAX_LINE >> 20} MB; check the file")
            if end:
                yield _without_boms(b"".join([*held, block[:end]]))
                held = []
                size = 0
            if end < len(block):
                held.append(block[end:])
                size += len(block) - end
        if held:
            yield _without_boms(b"".join([*held, b"\n"]))

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Each line that is not blank, with its number."""
        number = 0
        for block in self.blocks():
            for line in block[:-1].split(b"\n"):
                number += 1
                if line and not line.isspace():
                    yield number, line

    def records(self, find: BoundaryFinder, limit: int | None = None) -> Iterator[tuple[int, bytes]]:
        """The text split where `find` says, with each part's line number. Searches overlap by one byte."""
        buffer = bytearray()
        line = 1
        counted = 0
        length = 0
        for block in self.blocks():
            searched = max(len(buffer) - 1, 0)
            buffer += block
            while (end := find(buffer, searched)) > 0:
                record = bytes(buffer[:end])
                if not record.isspace():
                    yield line, record
                line += record.count(b"\n")
                del buffer[:end]
                searched = counted = length = 0
            _check_size(len(buffer), limit or limits.MAX_UNPACKED, line)
            if len(buffer) > limits.MAX_ARCS:  # counting lines takes time, and short records need none
                length += buffer.count(b"\n", counted)
                counted = len(buffer)
                if length > 2 * limits.MAX_ARCS:
                    problem = f"one utterance is over the limit of {limits.MAX_ARCS} arcs; prune it"
                    raise InputError(problem, line=line)
        if buffer and not buffer.isspace():
            yield line, bytes(buffer)

    def binary_records(self, find: BoundaryFinder, overlap: int) -> Iterator[bytes]:
        """The bytes split where `find` says. Searches overlap by `overlap` bytes, a marker's length."""
        buffer = bytearray()
        for block in self._raw_blocks():
            searched = max(len(buffer) - overlap, 0)
            buffer += block
            while (end := find(buffer, searched)) > 0:
                yield bytes(buffer[:end])
                del buffer[:end]
                searched = 0
            _check_size(len(buffer), limits.MAX_UNPACKED, None)
        if buffer:
            yield bytes(buffer)

    def keyed(self, data: bytes, line: int | None, key: re.Match[bytes] | None) -> Piece:
        """A piece whose id is the match's first group, or else the file's name."""
        return Piece(data, self.source, line, key[1].decode(errors="replace") if key else self.name)

    def whole(self, limit: int | None = None) -> Iterator[Piece]:
        """The file as one piece."""
        return (Piece(data, self.source, line, self.name) for line, data in self.records(no_boundary, limit))

    def document(self) -> Iterator[Piece]:
        """As `whole`, for a format that takes far more memory once it is parsed."""
        return self.whole(limits.MAX_DOCUMENT)

    def numbered(self, parts: Iterator[tuple[int, bytes]], layout: str = "") -> Iterator[Piece]:
        """Pieces named for the file, and numbered from 1 if there are several."""
        first = list(itertools.islice(parts, 1))
        try:
            if self.source != "-" or not self.head.startswith(b'{"'):  # rows from a pipe must not wait
                first += itertools.islice(parts, 1)
                if len(first) == 1:
                    yield Piece(first[0][1], self.source, first[0][0], self.name, layout)
                    return
        except InputError:
            yield Piece(first[0][1], self.source, first[0][0], f"{self.name}-1", layout)
            raise
        for count, (line, data) in enumerate(itertools.chain(first, parts), 1):
            yield Piece(data, self.source, line, f"{self.name}-{count}", layout)


def plain_spaces(line: bytes) -> bytes:
    return line.replace("\N{NO-BREAK SPACE}".encode(), b" ")


def no_boundary(buffer: bytearray, start: int) -> int:
    return -1


def before_line(marker: bytes) -> BoundaryFinder:
    """Cut before each later line that starts with the marker, and before the comments above that line."""

    def find(buffer: bytearray, start: int) -> int:
        lead = COMMENTS.match(buffer)
        # One byte is far quicker to look for than several, and often settles it.
        likely = buffer.find(marker[0], max(start, lead.end() + 1 if lead else 0))
        found = buffer.find(b"\n" + marker, likely - 1) if likely > 0 else -1
        while found >= 0 and buffer[above := buffer.rfind(b"\n", 0, found) + 1] in b"#\n":
            found = above - 1
        return found + 1 if found >= 0 else -1

    return find


def _check_size(size: int, limit: int, line: int | None) -> None:
    if size > limit:
        raise InputError(f"one utterance is over the limit of {limit >> 20} MB unpacked; split it", line=line)


def _unix_newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _without_boms(lines: bytes) -> bytes:
    """Without byte-order marks, which files that were joined have in the middle too."""
    return lines.replace(codecs.BOM_UTF8, b"") if b"\xef" in lines else lines
