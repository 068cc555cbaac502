"""A language's number words, units and signs, and the classes of words that are written in digits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from hvsfst.text.language import ENGLISH, Language
from hvsfst.text.normalise import fold

TOKEN_CLASSES = {
    "triple": r"\d{3}",
    "integer": r"\d{1,40}",
    "decimal": r"[-+]?(\d{1,18}(\.\d{1,18})?|\.\d{1,18})|[-+]?\d{1,3}\.\d{1,18}e[-+]?\d\d?",
    "fraction": r"-?(\d{1,4}/\d{1,4}|\d{1,5}⁄\d{1,2})",
    "clock": r"\d{1,2}(:\d\d){1,2}",
    "iso_date": r"\d{4}-\d\d-\d\d",
    "slash_date": r"\d{1,2}/\d{1,2}/(\d\d){1,2}",
    "code": r"\+?\d{1,20}([-./]\d{1,20})+",
}
"""A word has the first class that fits it, or else `ordinal`, as "21st" has."""

_TOKEN = re.compile("|".join(f"(?P<{name}>{form})" for name, form in TOKEN_CLASSES.items()), re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,'"}
_GROUPED_BY_BOTH = re.compile(r"[-+]?[1-9]\d{0,2}(([.,])\d\d)*([.,])\d{3}(\3\d{3})*(?!\3)[.,]\d+")
"""With both marks, the last is the decimal one in any language: "1,200.50", "12,34,567.89"."""
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_SUFFIXED = re.compile(r"(\d{1,9})\.?([^\W\d]+)")
_MOST_SPELT = 1e12


class Unit(NamedTuple):
    name: str
    end: int
    """Where its words end."""


class Numerals:
    def __init__(self, language: Language) -> None:
        self.language = language
        self.data = language.table("words.toml")
        self.typed_letters = str.maketrans(self.data.get("transliterations", {}))
        self.short_forms = {
            short: tuple(said.split()) for short, said in self.data.get("short_forms", {}).items()
        }
        self.signs: dict[str, str] = self.data.get("signs", {})
        self.unit_forms = {
            unit: [tuple(form.split("_")) for form in forms.split()]
            for unit, forms in self.data.get("units", {}).items()
        }
        self.units = {
            " ".join(map(fold, form)): unit for unit, forms in self.unit_forms.items() for form in forms
        }
        """The unit of each form, by its folded words."""
        self.token = lru_cache(maxsize=1 << 14)(self._token)
        self.spellings = lru_cache(maxsize=1 << 14)(self._spellings)

    @cache  # noqa: B019 (there is one instance for each language)
    def word_class(self, name: str) -> frozenset[str]:
        """The folded words of one of the lists in `words.toml`, such as `common` or `modifiers.date`."""
        table, _, entry = name.rpartition(".")
        return frozenset(map(fold, (self.data.get(table, {}) if table else self.data).get(entry, "").split()))

    def unit_at(self, words: Sequence[str], at: int) -> Unit | None:
        """The unit that is said after a number that ends here: "minutes", "more minutes", "per cent"."""
        for start in range(at, min(at + 3, len(words))):
            for end in (min(start + 2, len(words)), start + 1):
                if name := self.units.get(" ".join(map(fold, words[start:end]))):
                    return Unit(name, end)
            if fold(words[start]) not in self.word_class("before_units"):
                break
        return None

    def plain_digits(self, word: str) -> str:
        """Digits with a decimal point and no grouping: German "1.200,50" and English "1,200.50" are one."""
        for mark in "'", "." if self.data.get("decimal_comma") else ",":
            if _GROUPED[mark].fullmatch(word):
                return word.replace(mark, "").replace(",", ".")
        if found := _GROUPED_BY_BOTH.fullmatch(word):
            return word.replace(found[3], "").replace(",", ".")
        return word.replace(",", ".") if _DECIMAL_COMMA.fullmatch(word) else word

    def _token(self, word: str) -> tuple[str, str] | None:
        """The class of a word in digits, and its digits. It is cached as `token`."""
        plain = self.plain_digits(word)
        if found := _TOKEN.fullmatch(plain):
            return str(found.lastgroup), plain
        found = _SUFFIXED.fullmatch(word)
        if found and found[1].isascii() and fold(found[2]) in self.word_class("ordinal_suffixes"):
            return "ordinal", found[1]
        return None

    def spelt(self, value: int | Decimal, to: str = "cardinal") -> list[tuple[str, ...]]:
        """A `cardinal`, `ordinal` or `denominator` in words, in each inflection, if num2words can say it."""
        from num2words import num2words

        code = "no" if self.language.code in ("nb", "nn") else self.language.code
        try:
            text = str(num2words(abs(value), lang=code, to="cardinal" if to == "cardinal" else "ordinal"))
            if value < 0:  # num2words drops the sign of -0.5 in some languages
                text = f"{num2words(-1, lang=code).split()[0]} {text}"
        except Exception:  # each language raises errors of its own for what it lacks
            return []
        said = re.sub(r"[-,]", " ", text.lower()).split()
        if to == "denominator":
            return [(*said[:-1], form) for form in self._inflections(said[-1], to) if form != said[-1]]
        return list(product(*(self._inflections(word, to) for word in said)))

    def _inflections(self, word: str, to: str) -> list[str]:
        forms = [word, *self.data.get("synonyms", {}).get(word, "").split()]
        for ending, others in self.data.get(f"{to}_endings", {}).items():
            stems = [form.removesuffix(ending) for form in forms if form.endswith(ending)]
            forms += [stem + other for stem in stems for other in others.split()]
        return list(dict.fromkeys(forms))

    def _spellings(self, word: str) -> tuple[str, ...]:
        """Ways to say a word that is written in digits, the plainest first. It is cached as `spellings`."""
        form, digits = self.token(word) or ("", "")
        if form == "clock" and digits.count(":") == 1:
            return self._clock(*digits.split(":"))
        if form not in ("triple", "integer", "decimal", "ordinal") or abs(Decimal(digits)) >= _MOST_SPELT:
            return ()
        value = int(digits) if digits.lstrip("-+").isdigit() else Decimal(digits)
        ways = [*map(" ".join, self.spelt(value, "ordinal" if form == "ordinal" else "cardinal"))]
        if ways and self.language == ENGLISH and form in ("triple", "integer"):
            ways += self._english_groups(digits)
        return tuple(dict.fromkeys(ways))

    def _plainest(self, value: int) -> str:
        return " ".join(self.spelt(value)[0])

    def _english_groups(self, digits: str) -> list[str]:
        """Digit by digit, as codes are said, or in pairs, as years are."""
        value = int(digits)
        if digits[0] == "0" and len(digits) > 1:
            said = " ".join(self._plainest(int(digit)) for digit in digits)
            return [said, said.replace("zero", "oh")]
        if not 100 < value < 10_000:
            return []
        ways = [self._plainest(value).replace(" and ", " ")]
        high, low = divmod(value, 100)
        if low or (high > 10 and high % 10):
            rest = f"{'oh ' * (low < 10)}{self._plainest(low)}" if low else "hundred"
            ways.append(f"{self._plainest(high)} {rest}")
        return ways

    def _clock(self, hour: str, minute: str) -> tuple[str, ...]:
        """A time of day by the language's `clock` patterns, in words and then in digits."""
        which = "full" if minute == "00" else "early" if minute < "10" else "other"
        patterns = self.data.get("clock", {}).get(which, ())
        spelt = product(self.spellings(str(int(hour)))[:2], self.spellings(str(int(minute)))[:1], patterns)
        ways = [pattern.format(h, m) for h, m, pattern in spelt]
        ways += [pattern.format(int(hour), minute) for pattern in patterns if " oh " not in pattern]
        ways += [f"{int(hour)}{mark}{minute}" for mark in (":", ".", "")]
        return tuple(way for way in dict.fromkeys(ways) if way != f"{hour}:{minute}")

    def ordinal_in_digits(self, value: int) -> str:
        from num2words import num2words

        if self.language == ENGLISH:
            return str(num2words(value, to="ordinal_num"))
        return f"{value}{self.data.get('ordinal_suffixes', '').partition(' ')[0]}"


@cache
def numerals(language: Language) -> Numerals:
    return Numerals(language)
