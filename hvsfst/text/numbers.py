"""A phrase's other spellings, and the English numbers by which words get their shapes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from text_to_num import alpha2digit, text2num

from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.numerals import numerals

_DIGITS = re.compile(r"-?(\d{1,3}(,\d{3}){1,4}|\d{1,15})?(\.\d{1,15})?(?<=\d)", re.ASCII)
_ORDINAL = re.compile(r"(\d{1,6})(st|nd|rd|th)", re.ASCII)


@lru_cache(maxsize=1 << 14)
def number(text: str) -> int | float | None:
    """The value of a phrase that is one number and nothing else: "twenty five", "2.5", "third"."""
    if ordinal := _ORDINAL.fullmatch(text):
        return int(ordinal[1])
    if _DIGITS.fullmatch(text):
        plain = text.replace(",", "")
        return float(plain) if "." in plain else int(plain)
    if not text.isascii() or text in ("o", "oh", "a", ""):
        return None
    first, _, rest = text.partition(" ")
    if first in ("minus", "negative") and not rest.startswith(("minus", "negative")):
        value = number(rest)
        return None if value is None else -value
    if first == "a" and rest.startswith(("hundred", "thousand", "million")):
        text = f"one {rest}"
    try:
        return int(text2num(text, "en"))
    except ValueError:
        written = alpha2digit(text, "en", 0)
        return number(written) if written != text and " " not in written else None


@lru_cache(maxsize=1 << 14)
def _spellings(word: str) -> tuple[str, ...]:
    """Ways to say a word that is written in digits, the plainest first."""
    from num2words import num2words

    value = number(word)
    if value is None or abs(value) >= 1e12:
        return ()
    said = [num2words(value, to="ordinal" if _ORDINAL.fullmatch(word) else "cardinal")]
    if word.isdigit() and word[0] == "0" and len(word) > 1:  # digit by digit, as codes are
        digits = " ".join(num2words(int(digit)) for digit in word)
        said += [digits, digits.replace("zero", "oh")]
    elif word.isdigit() and 100 < value < 10000:
        said.append(said[0].replace(" and ", " "))
        if value % 100 or (value > 1000 and value % 1000):  # in pairs, as years and times are
            high, low = divmod(int(value), 100)
            rest = "hundred" if not low else f"oh {num2words(low)}" if low < 10 else num2words(low)
            said.append(f"{num2words(high)} {rest}")
    return tuple(dict.fromkeys(way.replace(",", "").replace("-", " ") for way in said))


def variants(phrase: Sequence[str], language: Language | None = None) -> list[tuple[str, ...]]:
    """Other ways to write a phrase: its digits spelt, its spelt numbers in digits, its hyphens as spaces."""
    found = []
    text, is_english = " ".join(phrase), language in (None, ENGLISH)
    spell = _spellings if language is None or is_english else numerals(language).spellings
    if any(word[-1].isdigit() or word[0].isdigit() for word in phrase):
        ways = [(spell(w) if w[0].isdigit() or w[-1].isdigit() else ()) or (w,) for w in phrase]
        for choice in range(max(map(len, ways))):
            found.append(" ".join(way[min(choice, len(way) - 1)] for way in ways))
    if language is not None and not is_english:
        found.append(numerals(language).in_digits(phrase))
    elif text.isascii() and any(number(word) is not None for word in phrase if word[0].isalpha()):
        found.append(alpha2digit(text, "en", 0))
    if "-" in text or (language is not None and "_" in text):
        found.append(re.sub(r"(?<=\w)-(?=\w)", " ", text.replace("_", " ") if language else text))
    return [tuple(other.split()) for other in dict.fromkeys(found) if other != text]
