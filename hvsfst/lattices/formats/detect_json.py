"""Which recogniser or service wrote a JSON file, by the shape of its first messages."""

from __future__ import annotations

import itertools
from contextlib import suppress

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.base.files import json_values
from hvsfst.lattices import formats
from hvsfst.lattices.formats.messages import EVENT_STREAM, Message, messages, transcript_in
from hvsfst.lattices.formats.services import WRONG_SHAPE, failed
from hvsfst.lattices.formats.stream import HEAD, Stream

_MESSAGES = 50
"""How many are looked at. A stream may open with some that any service could have sent."""


def json_format(stream: Stream) -> str:
    """One of `formats.SERVICES`, or else jsonl, whose reader says what is wrong with any other JSON."""
    text = stream.head
    if _starts_with_row(text):
        return "jsonl"
    found = _first_messages(text)
    if not found and len(stream.raw_head) == HEAD:
        text = stream.peek(limits.MAX_DOCUMENT)
        if len(text) >= limits.MAX_DOCUMENT or _starts_with_row(text):
            return "jsonl"
        found = _first_messages(text)
    for message in itertools.chain(filter(transcript_in, found), found):
        for name in formats.SERVICES:
            with suppress(*WRONG_SHAPE):
                if formats.reader(name).recognises(message):
                    return name
    if EVENT_STREAM.match(text):
        for message in found:
            if "error" in message:
                raise failed(message["error"])
        raise InputError('found server-sent events of no known recogniser; convert them to rows with "text"')
    return "vosk" if text.startswith(b'{\n  "text" : ') else "jsonl"  # only its spacing tells a bare result


def _first_messages(text: bytes) -> list[Message]:
    found = itertools.islice(messages(text.decode(errors="replace")), _MESSAGES)
    return [message for message in found if not isinstance(message.get("error"), InputError)]


def _starts_with_row(text: bytes) -> bool:
    with suppress(*WRONG_SHAPE, StopIteration):
        _, first = next(json_values(text.decode(errors="replace")))
        if first.keys() & {"nbest", "meaning"}:
            return "recognition_status" not in first
        if first.keys() >= {"id", "text"}:
            return not formats.reader("whisper").recognises(_first_messages(text)[0])
    return False
