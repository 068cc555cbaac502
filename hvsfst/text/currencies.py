"""The names and symbols of currencies, from the Unicode CLDR as Babel ships it."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

from hvsfst.text.language import Language
from hvsfst.text.normalise import words

Codes = dict[tuple[str, ...], str]
"""The ISO 4217 code that some words say."""

_ALSO_WORDS = {
    "ALL",
    "BAM",
    "BOB",
    "COP",
    "CUP",
    "DOP",
    "GEL",
    "MAD",
    "MOP",
    "PEN",
    "RON",
    "SOS",
    "TOP",
    "TRY",
}
"""Codes that are not read, since "send bob 20" is not about bolivianos."""


@cache
def _in_use() -> frozenset[str]:
    from babel.core import get_global

    uses = (use for territory in get_global("territory_currencies").values() for use in territory)
    return frozenset(code for code, _, end, is_tender in uses if is_tender and end is None)


def names(language: Language) -> Codes:
    """Full names such as "egyptian pounds", and nouns such as "baht" that only one currency in use has."""
    from babel.numbers import get_currency_name, list_currencies

    table = language.table("words.toml")
    noun = 0 if table.get("noun_first") else -1
    claims: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for code in sorted(list_currencies()):
        for name in {get_currency_name(code, count, language.code) for count in (None, 1, 2)}:
            if name != code and "(" not in name and (code in _in_use() or not code.startswith("X")):
                said = words(name.replace("-", " "))
                for form in (words(name), said, [said[noun]]):
                    claims[tuple(form)].add(code)
    for word in table.get("not_currencies", "").split():
        claims.pop((word,), None)
    owners = {form: codes & _in_use() or codes for form, codes in sorted(claims.items())}
    return {form: min(codes) for form, codes in owners.items() if len(codes) == 1}


def symbols() -> Codes:
    """Codes such as "cad" and "cad$", and the international symbols, such as "hk$" and "₪"."""
    from babel.numbers import get_currency_symbol

    found: Codes = {}
    for code in sorted(_in_use()):
        symbol = get_currency_symbol(code, "en")
        forms = [] if code in _ALSO_WORDS else [code, f"{code}$", f"${code}"]
        found |= {tuple(words(form)): code for form in forms + [symbol] * (not symbol.isalpha())}
    return found
