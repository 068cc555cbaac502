"""From the outputs of a kind's transducer to its value. ValueError means there is none."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.grammar.builtin.arithmetic import Field, Items, amount, digits, fields, nested, total

_CLOCK = re.compile(r"(\d{1,2})[:.]?(\d\d)(:\d\d)?")
_HALF_DAY = 12 * 60


def value(kind: str, outputs: Sequence[str], today: date) -> Any:
    if kind == "date":
        from hvsfst.grammar.builtin.dates import day  # dateutil is slow to import

        return day(nested(outputs), today).isoformat()
    return _RESOLVERS.get(kind, _number)(nested(outputs))


def _plain(exact: Fraction) -> int | float:
    return int(exact) if exact.denominator == 1 else float(exact)


def _number(items: Items) -> int | float:
    return _plain(amount(items))


def _money(items: Items) -> dict[str, Any]:
    said = fields(items)
    whole = amount(said.get("amount", ())) * amount(said.get("scale", ["1"]))
    part = amount(said.get("cents", ())) / 100 + amount(said.get("fraction", ()))
    if "amount" in said and part and (part >= 1 or whole.denominator != 1):
        raise ValueError("the cents do not fit")
    currency = said["currency"][0] if "currency" in said else None
    return {"amount": _plain(whole - part if whole < 0 else whole + part), "currency": currency}


def _duration(items: Items) -> int | float:
    """In seconds. Each `period` has its terms, and its `unit`."""
    counts = {}
    for period in (item.items for item in items if isinstance(item, Field)):
        unit = amount(fields(period)["unit"])
        count = amount([item for item in period if not (isinstance(item, Field) and item.name == "unit")])
        if unit in counts or count < 0:
            raise ValueError("a unit comes twice, or is negative")
        counts[unit] = count
    return _plain(Fraction(sum(unit * count for unit, count in counts.items())))


def _hour_and_minute(said: dict[str, Items]) -> tuple[int, int]:
    written = str(said["clock"][0]) if "clock" in said else digits(said["hour"][:1])
    if "clock" not in said and (len(written) < 3 or "minute" in said):
        return int(amount(said["hour"])), int(amount(said.get("minute", ())))
    if clock := _CLOCK.fullmatch(written):
        return int(clock[1]), int(clock[2])
    raise ValueError("these digits are no time")


def _time(items: Items) -> str:
    """`meridiem` is added to the hour that is named. `from` starts the twelve hours that hold the time."""
    said = fields(items)
    hour, minute = _hour_and_minute(said)
    past = total(items, "past")
    to = total(items, "to")
    if hour > 24 or max(minute, past, to) > 59 or (hour == 24 and minute):
        raise ValueError("there is no such time")
    is_fixed = "meridiem" in said or not 1 <= hour <= 12
    if "meridiem" in said:
        meridiem = int(amount(said["meridiem"]))
        if hour > 12 and not meridiem:
            raise ValueError("the hour is not in the morning")
        hour = hour % 12 + meridiem
    elif hour == 1 and to > past:
        hour = 13  # "quarter to one" is said of 12:45
    minutes = 60 * hour + minute + past - to
    if "from" in said:
        start = 60 * int(amount(said["from"]))
        if is_fixed and (minutes - start) % (2 * _HALF_DAY) >= _HALF_DAY:
            raise ValueError("the time is not in that part of the day")
        minutes = start + (minutes - start) % _HALF_DAY
    return "{:02}:{:02}".format(*divmod(minutes % (2 * _HALF_DAY), 60))


_RESOLVERS: dict[str, Callable[[Items], Any]] = {
    "digits": digits,
    "money": _money,
    "duration": _duration,
    "time": _time,
}


def as_datetime(now: object) -> datetime:
    """From a `datetime`, a `date` or ISO 8601 text."""
    if isinstance(now, date):
        return now if isinstance(now, datetime) else datetime(now.year, now.month, now.day)
    try:
        return datetime.fromisoformat(now if isinstance(now, str) else "")
    except ValueError:
        raise InputError(f"now is {excerpt(now)}; give a date and time such as 2027-03-01T10:00") from None
