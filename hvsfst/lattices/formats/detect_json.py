"""Which recogniser or service wrote a JSON file, by the shape of its first documents."""

from __future__ import annotations

import itertools
from contextlib import suppress
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.base.files import json_values
from hvsfst.lattices import formats
from hvsfst.lattices.formats import services, whisper
from hvsfst.lattices.formats.stream import HEAD, Stream

_DOCUMENTS = 50
"""A stream may open with messages that any service could have sent."""


def json_format(stream: Stream) -> str:
    """One of `formats.SERVICES`, or else jsonl, whose reader says what is wrong with any other JSON."""
    text = stream.head
    first = _documents(text, 1)
    if not first and len(stream.raw_head) == HEAD:
        text = stream.peek(services.MAX_BYTES)
        first = _documents(text, 1) if len(text) < services.MAX_BYTES else []
    if not first or _is_row(first[0]):
        return "jsonl"
    for document in _documents(text, _DOCUMENTS, services.normalised):
        for name in formats.SERVICES:
            with suppress(*services.WRONG_SHAPE):
                if formats.reader(name).recognises(document):
                    return name
    return "vosk" if text.startswith(b'{\n  "text" : ') else "jsonl"  # only its spacing tells a bare result


def _documents(text: bytes, count: int, hook: Any = None) -> list[Any]:
    found: list[Any] = []
    with suppress(InputError):
        for _, value in itertools.islice(json_values(text.decode(errors="replace"), hook=hook), count):
            found.append(value)
    return found


def _is_row(first: Any) -> bool:
    with suppress(*services.WRONG_SHAPE):
        if first.keys() & {"nbest", "meaning"}:
            return "recognition_status" not in first
        return first.keys() >= {"id", "text"} and not whisper.is_segment(services.normalised(first))
    return False
