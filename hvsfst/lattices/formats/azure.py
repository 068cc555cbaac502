"""Azure Speech: real-time, batch and fast transcription. The lexical form is read if there is one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result, Span
from hvsfst.lattices.formats.stream import stem
from hvsfst.lattices.formats.transcripts import by_confidence, tokens
from hvsfst.lattices.segments import UNKNOWN, Token

_FAILED = ("Error", "BadRequest", "Forbidden", "TooManyRequests", "Failure", 4, 6, 7, 8)
"""The numbers are the JavaScript SDK's for the first four."""
_PHRASES = ("recognizedphrases", "phrases", "segmentresults", "combinedrecognizedphrases", "combinedphrases")
"""Where a whole file's results are. The combined ones repeat the others, with no times."""
_INTERIM_FIELDS = {"id", "text", "offset", "duration", "channel", "primarylanguage", "speakerid"}
_UNITS = {"inticks": 1e-7, "milliseconds": 1e-3, "": 1e-7}
_FRAME_TICKS = 100_000


def recognises(document: Document) -> bool:
    own = {*_PHRASES, "audiofileresults", "recognitionstatus", "nbest", "displaytext"}
    return bool(document.keys() & own) or _is_interim(document)


def _is_interim(document: Document) -> bool:
    """Whether this is a partial result. Its duration is in ticks; a user's own row has seconds."""
    fits = {"text", "offset", "duration"} <= document.keys() <= _INTERIM_FIELDS
    return fits and document["duration"] >= _FRAME_TICKS


def _recordings(found: list[Message]) -> Iterator[Recording]:
    for recording in services.cut(found, lambda a, b: {*a, *b} & {*_PHRASES, "audiofileresults"}):
        first = recording[0]
        if first.get("audiofileresults"):  # version 2 of batch transcription
            for one in first["audiofileresults"]:
                yield [Message(one, first.line, stem(one.get("audiofilename", "")))]
        elif _are_responses(recording):
            yield from ([message] for message in recording)
        else:
            yield recording


def _are_responses(found: Recording) -> bool:
    """REST responses differ from a stream's phrases only in having no ids, and no clock in common."""
    if any(message.keys() & {"id", "text", "channel"} for message in found):
        return False
    if not any("offset" in message for message in found):
        return True
    spans = [_span(message) for message in found]
    return any(itertools.starmap(services.starts_again, itertools.pairwise(spans)))


def _results(document: Document) -> Iterator[Result]:
    for phrase in next((document[name] for name in _PHRASES if document.get(name)), [document]):
        if phrase.get("recognitionstatus") in _FAILED:
            raise services.failed(phrase["recognitionstatus"])
        listed = phrase.get("nbest") or phrase.get("N-Best", ())  # as early documentation spelt it
        alternatives = [(_tokens(one), one.get("confidence")) for one in listed]
        if not any(words for words, _ in alternatives):
            alternatives = [(_tokens(phrase), None)]
        channel = phrase.get("channel", phrase.get("channelnumber", 0))
        if phrase is not document or (recognises(phrase) and not _is_interim(phrase)):
            yield Result(by_confidence(alternatives), channel, span=_span(phrase))
        elif "text" in phrase:
            yield Result(by_confidence(alternatives), channel, final=False)


def _tokens(one: Document) -> list[Token]:
    """Some models, such as Whisper, leave `lexical` empty."""
    text = one.get("lexical") or one.get("displaytext") or one.get("display") or one.get("text", "")
    words = one.get("words") or (() if one.get("lexical") else one.get("displaywords", ()))
    return tokens(text, map(_word, words))


def _word(word: Document) -> tuple[str, float, float]:
    return word.get("word") or word.get("displaytext") or word["text"], *_span(word)


def _span(one: Document) -> Span:
    start = _seconds(one, "offset")
    return start, start + _seconds(one, "duration")


def _seconds(word: Document, name: str) -> float:
    unit = next((unit for unit in _UNITS if name + unit in word), None)
    if unit is None or str(word[name + unit]).startswith("PT"):
        return UNKNOWN
    return float(word[name + unit]) * _UNITS[unit]


parse = services.Service("azure", recognises, services.each(_results), _recordings).parse
