"""Reading a number outside any typed slot, by the automata that the typed slots use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from hvsfst.grammar.builtin.definitions import has_type
from hvsfst.grammar.builtin.reader import reader
from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.numerals import numerals


@lru_cache(maxsize=1 << 14)
def number(text: str, language: Language = ENGLISH) -> int | float | None:
    """The value of a phrase that is one number and nothing else: "twenty five", "2.5", "third"."""
    if not has_type("quantity", language):
        return None
    said = spoken_form(language).words(text.split())
    value: int | float | None = reader("quantity", language).resolve(said)
    return value


def in_digits(phrase: Sequence[str], language: Language) -> list[str]:
    """The phrase with each spelt number in digits, the leftmost and longest first."""
    if not has_type("quantity", language):
        return list(phrase)
    cardinal = reader("cardinal", language)
    ordinal = reader("ordinal", language)
    ends = dict(sorted(cardinal.spans(phrase) + ordinal.spans(phrase)))
    written: list[str] = []
    start = 0
    while start < len(phrase):
        said = phrase[start : ends.get(start, start + 1)]
        if not said[0].isalpha():
            written += said
        elif (value := cardinal.resolve(said)) is not None:
            written.append(str(value))
        elif (value := ordinal.resolve(said)) is not None:
            written.append(numerals(language).ordinal_in_digits(value))
        else:
            written += said
        start += len(said)
    return written
