"""Azure Speech: real-time, batch and fast transcription. The lexical form is read if there is one."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, by_confidence, tokens
from hvsfst.lattices.segments import UNKNOWN, Token

_FAILED = ("Error", "BadRequest", "Forbidden", "TooManyRequests", "Failure")
_PHRASES = ("recognizedphrases", "phrases", "combinedrecognizedphrases", "combinedphrases")
"""Where a whole file's results are. The combined ones repeat the others, with no times."""
_UNITS = {"inticks": 1e-7, "milliseconds": 1e-3, "": 1e-7}


def recognises(document: Document) -> bool:
    return bool(document.keys() & {*_PHRASES, "recognitionstatus", "nbest", "displaytext"})


def _segments(document: Document) -> Iterator[Segment]:
    for phrase in next((document[name] for name in _PHRASES if document.get(name)), [document]):
        if phrase.get("recognitionstatus") in _FAILED:
            raise services.failed(phrase["recognitionstatus"])
        if phrase is document and not recognises(document):  # an interim hypothesis
            continue
        alternatives = phrase.get("nbest") or [phrase]
        yield (
            phrase.get("channel", 0),
            by_confidence([(_tokens(a), a.get("confidence")) for a in alternatives]),
        )


def _tokens(one: Document) -> list[Token]:
    text = next((one[name] for name in ("lexical", "displaytext", "display", "text") if name in one), "")
    words = one.get("words") or (() if "lexical" in one else one.get("displaywords", ()))
    return tokens(text, map(_word, words))


def _word(word: Document) -> tuple[str, float, float]:
    start, length = _seconds(word, "offset"), _seconds(word, "duration")
    return word.get("word") or word.get("displaytext") or word["text"], start, start + length


def _seconds(word: Document, name: str) -> float:
    unit = next((unit for unit in _UNITS if name + unit in word), None)
    if unit is None or str(word[name + unit]).startswith("PT"):
        return UNKNOWN
    return float(word[name + unit]) * _UNITS[unit]


split = services.split
parse = services.parser(
    "azure", recognises, services.each(_segments), services.whole_if(lambda one: one.keys() & _PHRASES)
)
