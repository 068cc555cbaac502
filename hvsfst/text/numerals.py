"""A language's number words, units and signs, and the classes of words that are written in digits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import product

from hvsfst.text.language import Language
from hvsfst.text.normalise import fold

TOKEN_CLASSES = {
    "triple": r"\d{3}",
    "integer": r"\d{1,40}",
    "decimal": r"[-+]?(\d{1,18}(\.\d{1,18})?|\.\d{1,18})",
    "fraction": r"-?(\d{1,4}/\d{1,4}|\d{1,5}⁄\d{1,2})",
    "clock": r"\d{1,2}(:\d\d){1,2}",
    "iso_date": r"\d{4}-\d\d-\d\d",
    "slash_date": r"\d{1,2}/\d{1,2}/(\d\d){1,2}",
    "code": r"\+?\d{1,20}([-./]\d{1,20})+",
}
"""A word has the first class that fits it, or else `ordinal`, as "21st" has."""

_TOKEN = re.compile("|".join(f"(?P<{name}>{form})" for name, form in TOKEN_CLASSES.items()), re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,'"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_SUFFIXED = re.compile(r"(\d{1,9})\.?([^\W\d]+)")
_MOST_SPELT = 1e12


class Numerals:
    def __init__(self, language: Language) -> None:
        self.language, self.data = language, language.table("words.toml")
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
        """The folded words of one of the lists in `words.toml`."""
        return frozenset(map(fold, self.data.get(name, "").split()))

    def plain_digits(self, word: str) -> str:
        """Digits with a decimal point and no grouping: German "1.200,50" and English "1,200.50" are one."""
        for mark in "'", "." if self.data.get("decimal_comma") else ",":
            if _GROUPED[mark].fullmatch(word):
                return word.replace(mark, "").replace(",", ".")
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
        """A `cardinal` or `ordinal` in words, in each of its inflections. None if num2words cannot say it."""
        from num2words import num2words

        code = "no" if self.language.code in ("nb", "nn") else self.language.code
        try:
            text = str(num2words(abs(value), lang=code, to=to))
            if value < 0:  # num2words drops the sign of -0.5 in some languages
                text = f"{num2words(-1, lang=code).split()[0]} {text}"
        except Exception:  # each language raises errors of its own for what it lacks
            return []
        said = re.sub(r"[-,]", " ", text.lower()).split()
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
        if form not in ("triple", "integer", "decimal", "ordinal") or abs(Decimal(digits)) >= _MOST_SPELT:
            return ()
        value = Decimal(digits) if "." in digits else int(digits)
        return tuple(map(" ".join, self.spelt(value, "ordinal" if form == "ordinal" else "cardinal")))

    @cached_property
    def small_numbers(self) -> dict[str, int]:
        """The cardinals up to 100 and the round ones beyond, by their folded words."""
        values = [*range(101), *range(200, 1001, 100)] if self.data else []
        return {" ".join(map(fold, said)): value for value in values for said in self.spelt(value)}

    def in_digits(self, phrase: Sequence[str]) -> str:
        """The phrase with each small number in digits, the longest first."""
        found, at = [], 0
        while at < len(phrase):
            spans = [phrase[at:end] for end in range(min(len(phrase), at + 4), at, -1)]
            said = next((span for span in spans if " ".join(map(fold, span)) in self.small_numbers), None)
            found.append(str(self.small_numbers[" ".join(map(fold, said))]) if said else phrase[at])
            at += len(said) if said else 1
        return " ".join(found)


@cache
def numerals(language: Language) -> Numerals:
    return Numerals(language)
