"""The other ways in which a recogniser may write a listed phrase."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, product

from hvsfst.grammar.builtin.numbers import in_digits, number
from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.numerals import numerals

_PIECES = re.compile(r"\d+(?:[.,:]\d+)*|[&+#]|[^\d&+#_-]+")
_JOINT = re.compile(r"(?<=\w)-(?=\w)|_")
_HOUR_AND_MINUTE = re.compile(r"(?<!\S)([01]?\d|2[0-3]) ([1-5]\d)(?!\S)")
_HALVES_OF_YEAR = re.compile(r"(?<!\S)(19|20) ([1-9]\d)(?!\S)")
_MOST_WAYS = 12
"""The most spellings that are kept of a word or a phrase, whose parts' spellings multiply."""


def variants(phrase: Sequence[str], language: Language | None = None) -> list[tuple[str, ...]]:
    """A phrase with digits and signs spelt, spelt numbers in digits, or hyphens as spaces. Plainest first.

    >>> variants(["lamp", "2"]), variants(["7:30"])[0]
    ([('lamp', 'two')], ('seven', 'thirty'))
    """
    language = language or ENGLISH
    ways = [_ways(word, language) for word in phrase]
    if not any(ways) or (len(phrase) == 1 and phrase[0] in numerals(language).short_forms):  # "MT" is Montana
        return []
    text = " ".join(phrase)
    choices = [(*others, word) for word, others in zip(phrase, ways, strict=True)]
    digits = " ".join(in_digits(phrase, language))
    found = [*_combinations(choices), digits, _JOINT.sub(" ", text)]
    if digits != text:
        found += [_HOUR_AND_MINUTE.sub(r"\1:\2", digits), _HALVES_OF_YEAR.sub(r"\1\2", digits)]
    return [tuple(other.split()) for other in dict.fromkeys(found) if other != text and other.strip()]


def _combinations(choices: Sequence[Sequence[str]]) -> list[str]:
    return [" ".join(way) for way in islice(product(*map(dict.fromkeys, choices)), _MOST_WAYS)]


@lru_cache(maxsize=1 << 16)
def _ways(word: str, language: Language) -> tuple[str, ...]:
    """A word's other forms. A spelt number has itself, since its digits depend on the words beside it."""
    table = numerals(language)
    if found := table.spellings(word) or table.short_forms.get(word):
        return found
    if word.isalpha():
        return (word,) if number(word, language) is not None else ()
    pieces = _PIECES.findall(word)
    if len(pieces) < 2 or table.token(word):
        return (word,) if _JOINT.search(word) else ()
    return tuple(_combinations([(*_ways(piece, language), piece) for piece in pieces]))
