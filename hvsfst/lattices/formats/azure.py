"""Azure Speech results, real-time or batch. The lexical form is read, since it is what was said."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, by_confidence, tokens

_TICK = 1e-7
_FAILED = ("Error", "BadRequest", "Forbidden", "TooManyRequests", "Failure")


def _segments(document: Any) -> Iterator[Segment]:
    for phrase in map(_lower, document.get("recognizedPhrases", [document])):
        if phrase.get("recognitionstatus") in _FAILED:
            raise InputError(f"the service reported {phrase['recognitionstatus']}; recognise the audio again")
        alternatives = [
            (tokens(one["lexical"], map(_word, one.get("words") or ())), one.get("confidence"))
            for one in map(_lower, phrase.get("nbest") or ())
        ]
        yield (
            phrase.get("channel", 0),
            by_confidence(alternatives or [(tokens(phrase.get("displaytext") or ""), 1)]),
        )


def _lower(value: Any) -> dict[str, Any]:
    return {name.lower(): item for name, item in value.items()}


def _word(word: Any) -> tuple[str, float, float]:
    word = _lower(word)
    start, length = (
        float(word.get(f"{name}inticks", word.get(name, "nan"))) for name in ("offset", "duration")
    )
    return word["word"], start * _TICK, (start + length) * _TICK


split = services.split
parse = services.parser(
    "azure", _segments, {"RecognitionStatus", "NBest", "recognizedPhrases", "DisplayText"}
)
