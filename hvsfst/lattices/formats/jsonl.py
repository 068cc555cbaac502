"""JSON Lines rows with "text" or "nbest". An array of rows, or rows printed over many lines, will also do."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import json_values, parse_json
from hvsfst.lattices.build import from_nbest, from_text
from hvsfst.lattices.formats.messages import quoted, transcript_in
from hvsfst.lattices.formats.services import failed
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

_ID = re.compile(rb'"id"\s*:\s*("(?:[^"\\]|\\.){0,1000}"|-?\d{1,30})')
_SPREAD = re.compile(rb"\s*(\[|\{[ \t]*\n)")
_FIELDS = ("id", "text", "pred_text", "nbest", "meaning", "context")
_ALIASES = ("text", "nbest", "n_best", "n-best", "hypotheses", "hyps", "sentence", "utterance", "transcript")


def split(stream: Stream) -> Iterator[Piece]:
    return stream.numbered(_rows(stream) if _is_spread(stream) else stream.lines())


def _is_spread(stream: Stream) -> bool:
    """Whether the file is an array or indented objects, and not a row on each line."""
    first, *more = stream.head_lines(3) or [b""]
    if more and first.endswith((b"[", b"{", b",")) and not re.search(rb'\n\{".*\}\n', stream.head):
        return True
    return bool(_SPREAD.match(stream.head)) and not (more and first.endswith(b"]"))


def _rows(stream: Stream) -> Iterator[tuple[int, bytes]]:
    for piece in stream.document():
        for line, row in json_values(piece.decode(piece.data), line=piece.line or 1):
            yield line, json.dumps(row).encode()


def key(piece: Piece) -> str:
    """The id, even of a row that is broken further on."""
    try:
        return _id(json.loads(piece.data))
    except (ValueError, RecursionError, AttributeError):
        found = _ID.search(piece.data)
        return found[1].decode(errors="replace").strip('"') if found else ""


def _id(row: dict[str, Any]) -> str:
    id = row.get("id")
    if isinstance(id, dict | list | bool):
        raise InputError(f'found {quoted(id)} as "id", expected a string; correct it')
    return "" if id is None else str(id)


def parse(piece: Piece) -> Lattice:
    row = parse_json(piece.decode(piece.data), line=piece.line or 1)
    if not isinstance(row, dict):
        raise InputError(f'found {quoted(row)}, expected an object with "text" or "nbest"; correct it')
    id = _id(row) or piece.id
    text = row.get("pred_text", row.get("text"))  # in NeMo's manifests, "text" is the reference
    nbest = row.get("nbest")
    tags = row.get("context") or []
    tags = [tags] if isinstance(tags, str) else tags
    if not isinstance(tags, list) or not all(isinstance(tag, str) for tag in tags):
        raise InputError(f'found {quoted(tags)} as "context", expected a list of strings; correct it')
    if nbest is not None:
        if not isinstance(nbest, list):
            raise InputError(f'found {quoted(nbest)} as "nbest", expected a list of hypotheses; correct it')
        if nbest or text is None:
            return from_nbest(nbest, id, format="jsonl", context=tuple(tags))
    if text in (None, ""):
        _check_empty(row)
    elif not isinstance(text, str):
        raise InputError(f'found {quoted(text)} as "text", expected a string; put it in quotes')
    return from_text(text or "", id, format="jsonl", context=tuple(tags))


def _check_empty(row: dict[str, Any]) -> None:
    """A row with no words is silence, unless they may be under another name."""
    if row.get("error"):
        raise failed(row["error"])
    others = {name: value for name, value in row.items() if name not in _FIELDS}
    if not others or "" in (row.get("text"), row.get("pred_text")):
        return
    if misnamed := [name for name in others if name.strip().lower() in _ALIASES]:
        raise InputError(f'found {excerpt(misnamed[0])}, expected "text" or "nbest"; rename it')
    if row.keys() & {"text", "nbest", "meaning"}:
        may_hold_words = bool(transcript_in(list(others.values())))
    else:
        may_hold_words = others == row or any(v and isinstance(v, str | list | dict) for v in others.values())
    if may_hold_words:
        raise InputError(
            f"found the fields {excerpt(', '.join(others), 60)}, which no known recogniser writes; "
            'convert it to rows with "text" or "nbest"'
        )
