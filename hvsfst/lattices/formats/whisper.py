"""Whisper's one hypothesis, as OpenAI's package and API, whisper.cpp, faster-whisper, WhisperX,
whisper-timestamped and Transformers write it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result, Span
from hvsfst.lattices.formats.transcripts import from_subwords, same_words, tokens
from hvsfst.lattices.segments import Hypothesis, Token

_LISTS = ("segments", "transcription", "chunks", "words")
_SEGMENT_FIELDS = {"id", "start", "end", "text", "words", "tokens", "speaker", "confidence"}
_DECODING_FIELDS = {"seek", "avglogprob", "nospeechprob"}
_SHORTEST_SEGMENT = 0.02
"""Seconds, the step of Whisper's timestamps."""
_REALTIME = ("session.", "transcription_session.", "input_audio_buffer.", "conversation.", "response.")
_EVENTS = ("transcript.text.", "conversation.item.input_audio_transcription.")


def recognises(document: Document) -> bool:
    return _is_whole(document) or _is_segment(document) or _is_event(document) or _is_realtime(document)


def _is_event(document: Document) -> bool:
    return str(document.get("type")).startswith(_EVENTS)


def _is_realtime(document: Document) -> bool:
    """Whether this is any event of OpenAI's Realtime API, where the assistant speaks too."""
    return "eventid" in document and str(document.get("type")).startswith(_REALTIME)


def _is_segment(document: Document) -> bool:
    """Whether this is one of a bare list of segments, and not a user's own row with an id and times."""
    if "text" not in document or not (document.keys() >= {"start", "end"} or "timestamp" in document):
        return False
    if document.keys() & _DECODING_FIELDS or isinstance(document.get("timestamp"), list):
        return True
    numbered = isinstance(document.get("id"), int) and document["text"].startswith(" ")
    return document.keys() <= _SEGMENT_FIELDS and ("id" not in document or numbered)


def _is_whole(document: Document) -> bool:
    has_list = any(isinstance(document.get(name), list) for name in _LISTS[:3])
    return has_list or (document.keys() >= {"text", "words", "duration"} and not _is_segment(document))


def _recordings(found: list[Message]) -> list[Recording]:
    heard = [one for one in found if _is_event(one) or not _is_realtime(one)]
    has_audio = any(one.get("type") == "input_audio_buffer.committed" for one in found)
    if has_audio and not any(map(_is_event, heard)):
        raise InputError("found audio but no transcript of it; turn on the session's input transcription")
    return services.cut(heard, lambda a, b: _is_last(a) or _is_response(b))


def _is_response(document: Document) -> bool:
    return _is_whole(document) or ("text" in document and not recognises(document))


def _is_last(document: Document) -> bool:
    return _is_response(document) or str(document.get("type")).endswith((".done", ".completed", ".failed"))


def _results(document: Document) -> Iterator[Result]:
    if _is_event(document):  # the last event repeats the others
        text = document.get("text") or document.get("transcript") or document.get("delta", "")
        yield Result([Hypothesis(tokens(text))], final=_is_last(document))
    elif "transcription" in document:
        yield Result([Hypothesis(_whisper_cpp(document["transcription"]))])
    elif document.get("segments") and not (document.get("words") and "text" in document):
        yield from (Result([Hypothesis(_tokens(segment))]) for segment in document["segments"])
    elif document.keys() & {"text", *_LISTS}:
        yield Result([Hypothesis(_tokens(document))], span=_span(document))


def _span(segment: Document) -> Span | None:
    """Whisper's segments can overlap by much, so only their starts are compared."""
    start = segment.get("start")
    return (start, start + _SHORTEST_SEGMENT) if isinstance(start, int | float) else None


def _whisper_cpp(segments: list[Document]) -> list[Token]:
    """--max-len cuts segments inside words. With --split-on-word, some versions trim every segment."""
    trimmed = not any(segment["text"].startswith(" ") for segment in segments)
    pieces = []
    for segment in segments:
        start, end = (
            segment["offsets"][edge] / 1000 if "offsets" in segment else None for edge in ("from", "to")
        )
        pieces.append((" " * trimmed + segment["text"], start, end))
    return from_subwords(pieces)


def _tokens(segment: Document) -> list[Token]:
    """The timed words if they spell the text, alone or joined as "o" and "'clock" are. Otherwise the text."""
    words = [_word(word) for word in segment.get("words", ())]
    words += [(chunk["text"], *chunk.get("timestamp", (None, None))) for chunk in segment.get("chunks", ())]
    spaced = [(f" {text}", start, end) for text, start, end in words]
    plain = tokens(segment.get("text") or "".join(word[0] for word in spaced))
    candidates = tokens("", words), from_subwords(words), from_subwords(spaced)
    return next((timed for timed in candidates if same_words(timed, plain)), plain)


def _word(word: Any) -> tuple[str, Any, Any]:
    if isinstance(word, list):  # faster-whisper's named tuple, before version 1.1
        start, end, text, _ = word
        return text, start, end
    return word.get("word", word.get("text", "")), word.get("start"), word.get("end")


parse = services.Service("whisper", recognises, services.each(_results), _recordings).parse
