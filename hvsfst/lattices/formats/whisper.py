"""Whisper's one hypothesis, as OpenAI's package and API, whisper.cpp, faster-whisper, WhisperX,
whisper-timestamped and Transformers write it."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, from_subwords, same_words, tokens
from hvsfst.lattices.segments import Hypothesis, Token

_LISTS = ("segments", "transcription", "chunks", "words")
_SEGMENT_FIELDS = {"id", "start", "end", "text", "words", "tokens", "speaker", "confidence"}
_EVENTS = ("transcript.text.", "conversation.item.input_audio_transcription.")


def recognises(document: Document) -> bool:
    return _is_whole(document) or is_segment(document) or str(document.get("type")).startswith(_EVENTS)


def is_segment(document: Document) -> bool:
    """Whether this is one of a bare list of segments, and not a user's own row with an id and times."""
    if "text" not in document or not (document.keys() >= {"start", "end"} or "timestamp" in document):
        return False
    if document.keys() & {"seek", "avglogprob", "nospeechprob"} or isinstance(
        document.get("timestamp"), list
    ):
        return True
    numbered = isinstance(document.get("id"), int) and document["text"].startswith(" ")
    return document.keys() <= _SEGMENT_FIELDS and ("id" not in document or numbered)


def _is_whole(document: Document) -> bool:
    has_list = any(isinstance(document.get(name), list) for name in _LISTS[:3])
    return has_list or (document.keys() >= {"text", "words", "duration"} and not is_segment(document))


def _segments(document: Document) -> Iterator[Segment]:
    if str(document.get("type")).startswith(_EVENTS):  # the last event repeats the deltas
        if document["type"].endswith((".done", ".completed")):
            yield 0, [Hypothesis(tokens(document.get("text") or document.get("transcript", "")))]
    elif "transcription" in document:
        yield 0, [Hypothesis(_whisper_cpp(document["transcription"]))]
    elif document.get("segments") and not (document.get("words") and "text" in document):
        yield from ((0, [Hypothesis(_tokens(segment))]) for segment in document["segments"])
    elif document.keys() & {"text", *_LISTS}:
        yield 0, [Hypothesis(_tokens(document))]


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
    words = [
        (w.get("word", w.get("text", "")), w.get("start"), w.get("end")) for w in segment.get("words", ())
    ]
    words += [(chunk["text"], *chunk.get("timestamp", (None, None))) for chunk in segment.get("chunks", ())]
    spaced = [(f" {text}", start, end) for text, start, end in words]
    plain = tokens(segment.get("text", "".join(word[0] for word in spaced)))
    candidates = tokens("", words), from_subwords(words), from_subwords(spaced)
    return next((timed for timed in candidates if same_words(timed, plain)), plain)


split = services.split
parse = services.parser("whisper", recognises, services.each(_segments), services.whole_if(_is_whole))
