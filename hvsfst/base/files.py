"""Reading and writing files: gzip, encodings, size limits and atomic writes."""

from __future__ import annotations

import codecs
import gzip
import io
import json
import os
import re
import secrets
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import quote

from hvsfst.base import limits, overwrite
from hvsfst.base.errors import HvsfstError, HvsfstWarning, InputError, excerpt

PathLike = str | os.PathLike[str]

_JSON_GAP = re.compile(r"[\s,\ufeff]*")
_JSON_EXPECTED = {
    "property name": "a name in double quotes",
    "','": "a comma or a closing bracket",
    "':'": "a colon",
    "Unterminated": "a closing quote",
    "control character": "a closing quote",
    "escape": "a backslash to be doubled",
    "Extra data": "nothing more",
}
"""What was expected, by a part of the `json` module's message."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_binary(path: PathLike) -> Iterator[io.BufferedReader]:
    """Open a file, or `-` for standard input, unpacking it if its content is gzip."""
    overwrite.protect(path)
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                yield io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=stream)), 1 << 16)
            else:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError("damaged gzip data; copy or write the file again", path) from error
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror or error}); check the path", path) from error


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file, unpacked."""
    pieces = []
    size = 0
    with open_binary(path) as stream:
        while piece := stream.read(1 << 20):
            pieces.append(piece)
            size += len(piece)
            if size > limits.MAX_UNPACKED:
                raise InputError(f"over the limit of {limits.MAX_UNPACKED >> 20} MB unpacked; split it", path)
    return b"".join(pieces)


def decode_text(data: bytes, source: object = None, declared: str | None = None) -> str:
    """Text as editors save it, with `\\n` line ends: UTF-8, UTF-16 or UTF-32, else Windows-1252.

    An encoding that the file declares takes the place of Windows-1252.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding != "utf-8-sig":
            raise InputError(f"found bytes that are not {encoding}; save the file as UTF-8", source) from None
        text = "\0" if b"\0" in data else _decode_legacy(data, source, line, declared)
    if "\0" in text:
        raise InputError("found binary data where text was expected; check that it is the right file", source)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(data: bytes, source: object, line: int, declared: str | None) -> str:
    """Text that is not UTF-8. Only Western text, with a letter here and there beyond ASCII, is guessed at."""
    if declared and declared.lower().startswith(("utf", "ascii", "us-ascii")):
        declared = None
    if not declared:
        valid = data.decode("utf-8", "ignore")
        utf8 = len(valid) - len(valid.encode("ascii", "ignore"))
        invalid = len(data) - len(valid.encode())
        if utf8 >= invalid:
            raise InputError(
                "found a byte that is not UTF-8 among some that are; save it all as UTF-8", source, line
            )
        if re.search(rb"[\x80-\x9f\xa1-\xff]{5}|[\xc0-\xff]{4}", data):
            raise InputError("not UTF-8, and its encoding cannot be told; save it as UTF-8", source, line)
    try:
        text = data.decode(declared or "cp1252")
    except LookupError:
        raise InputError(f"the encoding {excerpt(declared)} is unknown; save it as UTF-8", source) from None
    except UnicodeError:
        raise InputError("found bytes that are not text; save the file as UTF-8", source, line) from None
    if not declared:
        message = f"{source}:{line}: not UTF-8, so read as Windows-1252; save it as UTF-8 to be sure"
        warnings.warn(message, HvsfstWarning, stacklevel=3)
    return text


def read_text(path: PathLike) -> str:
    return decode_text(read_bytes(path), path)


def parse_json(text: str | bytes, source: object = None, line: int = 1) -> Any:
    """Parse JSON that starts on the given line of its file."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(_json_problem(error), source, line + error.lineno - 1) from None
    except RecursionError:
        raise InputError("JSON nested too deeply; check that it is the right file", source, line) from None
    except UnicodeError:
        raise InputError("not valid JSON, as it is not UTF-8; save it as UTF-8", source, line) from None
    except ValueError:
        raise InputError("not valid JSON, as a number is too long; correct it", source, line) from None


def _json_problem(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :].rstrip()
    if not rest:
        return "not valid JSON, as it ends too soon; save all of it"
    if rest.startswith(("'", "None", "True", "False")):
        return f"not valid JSON at {excerpt(rest)}, which looks like printed Python; save it with json.dump"
    expected = next((what for mark, what in _JSON_EXPECTED.items() if mark in error.msg), "a value")
    return f"not valid JSON at {excerpt(rest)}, expected {expected}; correct it"


def json_values(
    text: str, source: object = None, line: int = 1, hook: Callable[[dict[str, Any]], Any] | None = None
) -> Iterator[tuple[int, Any]]:
    """Each value in a run of JSON values, or in arrays of them, with its line. `hook` is an `object_hook`."""
    decoder = json.JSONDecoder(object_hook=hook)
    at = 0
    counted = 0
    opened: tuple[int, int] | None = None
    while (gap := _JSON_GAP.match(text, at)) and (at := gap.end()) < len(text):
        line = line + text.count("\n", counted, at)
        counted = at
        if text[at] == ("]" if opened else "["):
            opened = None if opened else (at, line)
            at = at + 1
            continue
        try:
            value, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError):
            opened = at, line
            break
        yield line, value
    if opened:
        parse_json(text[opened[0] :], source, opened[1])  # says what is wrong
        raise InputError("not valid JSON; correct it", source, opened[1])


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all. Its folder is made if need be."""
    overwrite.check(path)
    target = Path(path)
    scratch = target.parent / f".{secrets.token_hex(6)}.part"
    try:
        if target.exists() and not target.is_file():  # a device or pipe must not be replaced
            with open(target, "wb") as stream:
                yield stream
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(scratch, "xb") as stream:
                yield stream
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise HvsfstError(f"{path}: cannot write it ({error.strerror}); choose another path") from error


def write(path: PathLike, content: str | bytes) -> None:
    with atomic(path) as stream:
        stream.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)


def file_name(text: str) -> str:
    """A user's text as one harmless file name. Different texts give different names."""
    name = quote(text, safe="", errors="backslashreplace") or "%"
    if name[0] in ".-":
        name = f"%{ord(name[0]):02X}{name[1:]}"
    return name if len(name) <= 200 else f"{name[:180]}~{zlib.crc32(name.encode()):08x}"
