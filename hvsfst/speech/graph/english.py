"""What the recognisers' graphs assume of English, whatever the domain."""

from __future__ import annotations

import re
import unicodedata
from itertools import islice, product

from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.variants import variants
from hvsfst.text.language import ENGLISH, Language

SPARE_WORDS = tuple(
    """
    a an the some any this that my our your me us it i i'd i'll i'm we you is are be do does have get give
    like want need can could would will may let's to of for with in on at from and or then also just now
    please thanks thank hi hello hey okay well so um uh
    """.split()  # noqa: SIM905
)
"""Words that a speaker may add to any request without changing it."""

TWINS = {"a": "an", "an": "a"}
"""Words that stand for each other, since the choice between them depends on the value that follows."""

_SIGNS = {"&": "and", "%": "percent", "@": "at", "#": "number", "+": "plus"}
_PIECE = re.compile(r"\d+(?:st|nd|rd|th)\b|\d+(?:[.,]\d+)*|[^\W\d_]+(?:'[^\W\d_]+)*|[&%@#+]")
_MAX_READINGS = 4
_SHORT_FORMS = {
    "am": ("a.m", "AM"), "pm": ("p.m", "PM"), "percent": ("%",), "degrees": ("°",), "ounce": ("oz",),
    "ounces": ("oz",), "pounds": ("lbs",), "kilograms": ("kg",), "kilometers": ("km",),
    "doctor": ("Dr",), "mister": ("Mr",), "saint": ("St",), "okay": ("OK",), "oclock": ("o'clock",),
}  # fmt: skip


def spoken(word: str, language: Language = ENGLISH) -> list[tuple[str, ...]]:
    """Ways to say a written word as words of letters alone, the plainest first.

    >>> spoken("7:30pm")
    [('seven', 'thirty', 'pm')]
    """
    if language != ENGLISH:
        return [way for way in variants([word], language) if not any(map(str.isdigit, "".join(way)))]
    pieces = [_readings(piece) for piece in _PIECE.findall(word)]
    if word[:1] == "-" and word[1:2].isdigit():
        pieces.insert(0, [("minus",)])
    return [sum(way, ()) for way in islice(product(*pieces), _MAX_READINGS)] if pieces else []


def _readings(piece: str) -> list[tuple[str, ...]]:
    if not piece[0].isdigit():
        return [(_SIGNS.get(piece, piece),)]
    if piece == "00":
        return [("o'clock",), ("hundred",)]
    whole = variants([piece])
    if whole or not piece.isascii() or len(piece) == 1:
        return whole or [(piece,)]
    return [tuple(word for digit in piece if digit.isdigit() for word in _readings(digit)[0])]


def written(word: str) -> list[str]:
    """Ways that a transcript may write a word, each after its space, hyphen or colon."""
    forms = [word, word[:1].upper() + word[1:], *([word.upper()] if len(word) <= 3 else [])]
    forms += [" ".join(way) for way in (spoken(word) if not word.isalpha() else ())]
    joined = [word]
    if word.isalpha() and number(word) is not None:
        digits = [way[0] for way in variants([word]) if len(way) == 1]
        forms += digits
        joined += digits
    short = _SHORT_FORMS.get(word, ())
    texts = [f" {form}" for form in (*forms, *short)] + [f"-{form}" for form in joined] + list(short)
    texts += [f":{form}" for form in joined if len(form) == 2 and form.isdigit()]  # the minutes of a time
    return list(dict.fromkeys(texts))


def unaccented(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))
