"""From the terms and fields of a kind's transducer to a value. ValueError means there is none."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError, excerpt
from hvsfst.grammar.builtin.transducer import CLOSE, OPEN


class Field(NamedTuple):
    name: str
    items: list[str | Field]


Items = Sequence[str | Field]

_VULGAR_FRACTION = re.compile(r"(\d*)(\d)⁄(\d+)")
_SMALL_HOURS = 6
"""Before this, an hour "at night" is after midnight."""
_YEARS_AHEAD = 29
"""The calendar repeats within so many years."""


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


def _term(item: str | Field) -> Fraction:
    if isinstance(item, str):
        mixed = _VULGAR_FRACTION.fullmatch(item)  # NFKC makes "21⁄2" of "2½"
        return int(mixed[1] or 0) + Fraction(int(mixed[2]), int(mixed[3])) if mixed else Fraction(item)
    if item.name == "negative":
        return -_amount(item.items)
    if item.name == "decimals":
        return Fraction(f"0.{digits(item.items)}")
    if item.name == "digits":
        return Fraction(digits(item.items))
    if item.name == "product":
        return Fraction(math.prod(map(_term, item.items)))
    return Fraction(sum(map(_term, item.items))) if item.name == "sum" else _amount(item.items)


def _amount(items: Items) -> Fraction:
    """Sum the terms. A multiplier `xN` first takes the smaller terms before it: 2 x100 5 x1000 is 205,000.

    Each term must be below the place of the one before, so "two thousand three thousand" is no number.
    """
    if items and isinstance(items[0], str) and items[0].startswith("-"):
        return -_amount([items[0][1:], *items[1:]])
    terms: list[tuple[Fraction, Fraction]] = []  # each with its lowest place
    for item in items:
        if isinstance(item, str) and item.startswith("x"):
            place, smaller = Fraction(item[1:]), []
            while terms and terms[-1][1] < place:
                smaller.append(terms.pop()[0])
            value = (sum(smaller) if smaller else 1) * place
        elif isinstance(item, Field) and item.name == "of_scale":
            value, place = _amount(item.items) * terms[-1][1], Fraction(1)
        else:
            value = _term(item)
            zeros = len(str(value)) - len(str(value).rstrip("0")) if value.denominator == 1 else 0
            place = Fraction(10**zeros)
        if terms and value >= terms[-1][1]:
            raise ValueError("the scales do not fall")
        terms.append((value, place))
    return Fraction(sum(value for value, _ in terms))


def _plain(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 else float(value)


def number(items: Items) -> int | float:
    return _plain(_amount(items))


def digits(items: Items) -> str:
    pieces = []
    for item in items:
        if isinstance(item, str):
            pieces.append(re.sub(r"\D", "", item))
        elif item.name == "group":
            pieces.append(str(_amount(item.items)))
        else:
            pieces.append(digits(item.items) * {"twice": 2, "thrice": 3}.get(item.name, 1))
    return "".join(pieces)


def _fields(items: Items) -> dict[str, Items]:
    return {item.name: item.items for item in items if isinstance(item, Field)}


def money(items: Items) -> dict[str, Any]:
    fields = _fields(items)
    amount, cents = _amount(fields.get("amount", ())), _amount(fields.get("cents", ()))
    if "amount" in fields and cents and (cents >= 100 or amount.denominator != 1):
        raise ValueError("the cents do not fit")
    total = amount - cents / 100 if amount < 0 else amount + cents / 100
    return {"amount": _plain(total), "currency": fields["currency"][0] if "currency" in fields else None}


def duration(items: Items) -> int | float:
    """In seconds. Each `period` has its terms, and its `unit`."""
    parts = []
    for period in (item.items for item in items if isinstance(item, Field)):
        terms = [item for item in period if not (isinstance(item, Field) and item.name == "unit")]
        parts.append((_amount(_fields(period)["unit"]), _amount(terms)))
    if len({unit for unit, _ in parts}) < len(parts):
        raise ValueError("a unit comes twice")
    if any(amount < 0 for _, amount in parts):
        raise ValueError("it is negative")
    return _plain(Fraction(sum(unit * amount for unit, amount in parts)))


def time(items: Items) -> str:
    fields = _fields(items)
    written = digits(fields["hour"]) if "hour" in fields and len(fields["hour"]) == 1 else ""
    if "clock" in fields or (len(written) in (3, 4) and "minute" not in fields):
        clock = re.fullmatch(r"(\d{1,2})[:.]?(\d\d)(:\d\d)?", written or str(fields["clock"][0]))
        if not clock:
            raise ValueError("these digits are no time")
        hour, minute = int(clock[1]), int(clock[2])
    else:
        hour, minute = int(_amount(fields["hour"])), int(_amount(fields.get("minute", ())))
    period = fields["period"][0] if "period" in fields else None
    past, to = (int(_amount(fields.get(name, ()))) for name in ("past", "to"))
    if hour > 24 or max(minute, past, to) > 59 or (period == "am" and hour > 12) or (hour == 24 and minute):
        raise ValueError("there is no such time")
    if period is None:
        hour += 12 * (hour == 1 and to > 0)  # "quarter to one" is said of 12:45
    elif hour <= 12:
        hour %= 12
        hour += 12 * (period == "pm" or (period == "night" and hour >= _SMALL_HOURS))
    return "{:02}:{:02}".format(*divmod((60 * hour + minute + past - to) % 1440, 60))


def day(items: Items, today: date) -> str:
    """The next day that fits, from today on. A weekday by itself is never today."""
    from dateutil.relativedelta import relativedelta

    written = {n: str(found[0]) for n, found in _fields(items).items() if n in ("iso", "month_first")}
    said = {name: int(_amount(found)) for name, found in _fields(items).items() if name not in written}
    if "iso" in written:
        said |= dict(zip(("day", "month", "year"), map(int, written["iso"].split("-")[::-1]), strict=False))
    elif written:
        said |= dict(zip(("month", "day", "year"), map(int, written["month_first"].split("/")), strict=False))
        if said["month"] > 12:
            said["month"], said["day"] = said["day"], said["month"]
        said |= {"year": 2000 + said["year"]} if said.get("year", 100) < 100 else {}
    days = sum(int(_amount(item.items)) for item in items if isinstance(item, Field) and item.name == "days")
    shift = relativedelta(
        years=said.get("years", 0), months=said.get("months", 0), weeks=said.get("weeks", 0)
    )
    shift += relativedelta(days=days)
    if "day" in said:
        if "months" in said or "years" in said:
            said = {"month": (today + shift).month, "year": (today + shift).year} | said
        return _calendar_day(said, today).isoformat()
    if "week" in said:
        today += timedelta(7 * said["week"] + said["weekday"] - today.weekday())
    elif "backward" in said:
        today -= timedelta((today.weekday() - said["weekday"]) % 7 or 7)
    elif "weekday" in said:
        today += timedelta((said["weekday"] - today.weekday()) % 7 or 7 * ("from_today" not in said))
    found: date = today - shift if "ago" in said else today + shift
    return found.isoformat()


def _calendar_day(said: dict[str, int], today: date) -> date:
    if not 1000 <= said.get("year", 1000) <= 9999:
        raise ValueError("there is no such year")
    for year in [said["year"]] if "year" in said else range(today.year, today.year + _YEARS_AHEAD):
        for month in [said["month"]] if "month" in said else range(1, 13):
            try:
                found = date(year, month, said["day"])
            except ValueError:
                continue
            if found >= today or "year" in said:
                if said.get("weekday", found.weekday()) == found.weekday():
                    return found
                if "month" in said:
                    raise ValueError("the weekday and the date disagree")
    raise ValueError("there is no such day")


TIMELESS: dict[str, Callable[[Items], Any]] = {
    "number": number, "ordinal": number, "code": number, "quantity": number, "digits": digits, "money": money,
    "duration": duration, "time": time,
}  # fmt: skip
"""The resolvers of all kinds but `date`, which needs today's."""


def as_datetime(now: object) -> datetime:
    """From a `datetime`, a `date` or ISO 8601 text."""
    if isinstance(now, date):
        return now if isinstance(now, datetime) else datetime(now.year, now.month, now.day)
    try:
        return datetime.fromisoformat(now if isinstance(now, str) else "")
    except ValueError:
        raise InputError(f"now is {excerpt(now)}; give a date and time such as 2027-03-01T10:00") from None
