"""The numbers that a kind's transducer writes as terms and fields. ValueError means there is none."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from hvsfst.grammar.builtin.transducer import CLOSE, OPEN


class Field(NamedTuple):
    name: str
    items: list[str | Field]


Items = Sequence[str | Field]

_VULGAR_FRACTION = re.compile(r"(\d*)(\d)⁄(\d+)")
_SPACED = re.compile(r"[1-9]\d{0,2}( \d{3})+(\.\d+)?")


def nested(outputs: Sequence[str]) -> Items:
    stack: list[list[str | Field]] = [[]]
    for output in outputs:
        if output.startswith(OPEN):
            stack[-1].append(field := Field(output[1:], []))
            stack.append(field.items)
        elif output == CLOSE:
            stack.pop()
        else:
            stack[-1].append(output)
    return stack[0]


def fields(items: Items) -> dict[str, Items]:
    return {item.name: item.items for item in items if isinstance(item, Field)}


def total(items: Items, name: str) -> int:
    """The sum of all the fields of one name."""
    return sum(int(amount(item.items)) for item in items if isinstance(item, Field) and item.name == name)


def amount(items: Items) -> Fraction:
    """Sum the terms. A multiplier `xN` first takes the smaller terms before it: 2 x100 5 x1000 is 205,000.

    Each term must be below the place of the one before, so "two thousand three thousand" is no number.
    """
    if items and isinstance(items[0], str) and items[0].startswith("-"):
        return -amount([items[0][1:], *items[1:]])
    terms: list[tuple[Fraction, Fraction]] = []  # each with its lowest place
    for item in items:
        if isinstance(item, str) and item.startswith("x"):
            place = Fraction(item[1:])
            smaller = []
            while terms and terms[-1][1] < place:
                smaller.append(terms.pop()[0])
            value = (sum(smaller) if smaller else 1) * place
        elif isinstance(item, Field) and item.name == "of_scale":
            value = amount(item.items) * terms[-1][1]
            place = Fraction(1)
        else:
            value = _term(item)
            zeros = len(str(value)) - len(str(value).rstrip("0")) if value.denominator == 1 else 0
            place = Fraction(10**zeros)
        if terms and not 0 <= value < terms[-1][1]:
            raise ValueError("the scales do not fall")
        terms.append((value, place))
    return Fraction(sum(value for value, _ in terms))


def _term(item: str | Field) -> Fraction:
    if isinstance(item, str):
        if mixed := _VULGAR_FRACTION.fullmatch(item):  # NFKC makes "21⁄2" of "2½"
            return int(mixed[1] or 0) + Fraction(int(mixed[2]), int(mixed[3]))
        return Fraction(item.removeprefix("x"))
    match item.name:
        case "negative":
            return -amount(item.items)
        case "per":
            return 1 / amount(item.items)
        case "decimals":
            return Fraction(f"0.{digits(item.items)}")
        case "spaced" if not _SPACED.fullmatch(" ".join(map(str, item.items))):
            raise ValueError("the groups are not of three digits")
        case "spaced":
            return Fraction("".join(map(str, item.items)))
        case "digits":
            return Fraction(digits(item.items))
        case "product":
            return Fraction(math.prod(map(_term, item.items)))
        case "sum":
            return Fraction(sum(map(_term, item.items)))
    return amount(item.items)


def digits(items: Items) -> str:
    pieces = []
    for item in items:
        if isinstance(item, str):
            pieces.append(re.sub(r"\D", "", item))
        elif item.name == "group":
            pieces.append(str(amount(item.items)))
        elif item.name == "country" and not str(item.items[0]).startswith("+"):
            raise ValueError("a decimal is no string of digits")
        else:
            pieces.append(digits(item.items) * {"twice": 2, "thrice": 3}.get(item.name, 1))
    return "".join(pieces)
