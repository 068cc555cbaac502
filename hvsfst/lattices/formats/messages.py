"""The JSON objects in a file of a service's responses or streamed messages, however they were framed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from hvsfst.base import limits
from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import json_values
from hvsfst.lattices.labels import hypothesis_words

Document = dict[str, Any]

EVENT_STREAM = re.compile(rb"\s*+(?:(?:event|id|retry|):.*+\s++)*+data: ?[{\[]")
"""The start of server-sent events that carry JSON."""
_FRAMING = re.compile(r"^(?:(?:data: ?)?\[DONE\]|Done!?[ \t]*$|data:|(?:event|id|retry):.*|:.*)", re.M)
"""The fields of server-sent events, and the words with which OpenAI's and sherpa-onnx's servers sign off."""
_DECIMAL_COMMA = re.compile(r'("(?:conf|confidence|start|end)" ?: ?-?\d+),(?=\d)')
"""Vosk writes its numbers in the process's locale."""
_SPEAKER_VECTOR = re.compile(r'(?<="spk" : \[)[-\d, ]*')
_BETWEEN_VALUES = re.compile(r"(?<=[^\s,:\[])(?=\s*\n\{)")

_TEXTS = ("text", "transcript", "displaytext", "display", "lexical", "content", "utterance", "word")
_NUMBERS = ("confidence", "start", "end", "starttime", "endtime", "offset", "duration")
_LISTS = ("alternatives", "nbest", "words", "items", "segments", "chunks", "phrases", "recognizedphrases")


class Message(dict[str, Any]):
    """An object at the top of a file. One that is not valid JSON holds the `InputError` under "error"."""

    def __init__(self, fields: Document, line: int, name: str = "") -> None:
        super().__init__(fields)
        self.line = line
        self.name = name
        """Its audio's name, in a batch of several files."""


def messages(text: str, line: int = 1) -> Iterator[Message]:
    """Each object, without nulls and with `startTime` or `start_time` as `starttime`, so that REST and the
    SDKs agree. Reading goes on after a broken one, at the next line that starts an object."""
    if not text.lstrip().startswith(("{", "[")) or "\nDone" in text:
        text = _FRAMING.sub("", text)
    text = _SPEAKER_VECTOR.sub("", _DECIMAL_COMMA.sub(r"\1.", text))
    for part in _BETWEEN_VALUES.split(text):
        try:
            for at, value in json_values(part, None, line, _normalised):
                for one in value if isinstance(value, list) else [value]:
                    if isinstance(one, dict):
                        yield Message(one, at)
                    elif one is not None:  # Google's Node client gives [response, null, null]
                        raise InputError(f"found {quoted(value)}, expected an object; correct it", line=at)
        except InputError as error:
            yield Message({"error": error}, line)
        line += part.count("\n")


def _normalised(fields: Document) -> Document:
    return {_field_name(name): value for name, value in fields.items() if value is not None}


@lru_cache(maxsize=1024)
def _field_name(name: str) -> str:
    return name.replace("_", "").lower() if name.isidentifier() else name


def quoted(value: Any) -> str:
    """A JSON value, for an error message."""
    return excerpt(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def transcript_in(value: Any) -> str:
    """The outermost text under the names that services give to transcripts, or "" if that has no words."""
    pieces = list(_texts(value))
    text = " ".join(pieces).strip()
    if len(text) > limits.MAX_WORDS:  # too long to be captions alone
        return text
    return text if hypothesis_words(text) and hypothesis_words("".join(pieces)) else ""


def _texts(value: Any) -> Iterator[str]:
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            texts = [value[name] for name in _TEXTS if isinstance(value.get(name), str) and value[name]]
            yield from texts[:1]
            value = [] if texts else list(value.values())
        if isinstance(value, list):
            pending += reversed(value)


def misfit(message: Message) -> str:
    """What is wrong with a message that could not be read, as far as the usual fields' types show it."""
    pending: list[tuple[str, Any]] = list(message.items())
    for name, value in pending:
        if expected := _expected(name, value):
            return f'found {quoted(value)} as "{name}", expected {expected}'
        for one in value if isinstance(value, list) else [value]:
            pending += one.items() if isinstance(one, dict) else ()
    return "found a field of the wrong type or length"


def _expected(name: str, value: Any) -> str:
    """What a field should hold, or "" if it does."""
    if name in _LISTS or (name == "results" and not isinstance(value, dict)):
        is_list = isinstance(value, list) and all(isinstance(one, dict) for one in value)
        return "" if is_list else "a list of objects"
    if name in _TEXTS and not (name == "transcript" and isinstance(value, dict | list)):
        return "" if isinstance(value, str) else "a string"
    if name in _NUMBERS and not isinstance(value, dict):
        return "" if re.fullmatch(r"[-+.\de]+s?|PT.+", str(value)) else "a number"
    return ""
