"""From the fields of the `date` kind to a day. ValueError means there is none."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterator
from datetime import date, timedelta

from dateutil.easter import easter
from dateutil.relativedelta import relativedelta

from hvsfst.grammar.builtin.arithmetic import Items, amount, fields

Said = dict[str, int]
"""`day`, `month` and `year`; `weekday`, with the `nth` of its month; `easter`, in days from Easter Sunday;
and `days`, `week`, `months` and `years`, which count from today's. A `day` or `nth` of -1 is the last."""

_YEARS_AHEAD = 29
"""The calendar repeats within so many years."""


def day(items: Items, today: date) -> date:
    """The day that is named, moved by the fields `later` and `earlier`."""
    found = fields(items)
    shift = _shift(found.pop("later", ())) - _shift(found.pop("earlier", ()))
    said: Said = {}
    for name, terms in found.items():
        is_written = name in ("day_first", "month_first")
        said |= _written(str(terms[0]), name, today) if is_written else {name: int(amount(terms))}
    named = _calendar_day(said, today) if said.keys() & {"day", "nth", "easter"} else _near_day(said, today)
    return named + shift


def _shift(items: Items) -> relativedelta:
    said = {name: int(amount(terms)) for name, terms in fields(items).items()}
    if len(said) < len(items):
        raise ValueError("a unit comes twice")
    days = said.get("days", 0) + 7 * said.get("weeks", 0)
    return relativedelta(years=said.get("years", 0), months=said.get("months", 0), days=days)


def _written(text: str, order: str, today: date) -> Said:
    """A date in digits. A month over 12 must be the day, and a year of two digits is the nearest such."""
    parts = re.split(r"[-./]", text)
    if len(parts) == 3 and len(parts[0]) == 4:
        return dict(zip(("year", "month", "day"), map(int, parts), strict=True))
    if not 2 <= len(parts) <= 3:
        raise ValueError("these digits are no date")
    first, second = map(int, parts[:2])
    is_day_first = first > 12 or (order == "day_first" and second <= 12)
    said = {"day": first, "month": second} if is_day_first else {"day": second, "month": first}
    for year in parts[2:]:
        said["year"] = today.year + (int(year) - today.year + 50) % 100 - 50 if len(year) == 2 else int(year)
    return said


def _near_day(said: Said, today: date) -> date:
    """A day counted from today, or a weekday. "Monday", said on a Monday, is a week ahead."""
    ahead = said.get("weekday", 0) - today.weekday()
    if "weekday" not in said:
        return today + timedelta(said.get("days", 0))
    if "week" in said:
        return today + timedelta(7 * said["week"] + ahead)
    if "backward" in said:
        return today - timedelta(-ahead % 7 or 7)
    return today + timedelta(ahead % 7 or 7 * ("from_today" not in said))


def _calendar_day(said: Said, today: date) -> date:
    """The first day that fits, from today on unless its year is said."""
    if "months" in said or "years" in said:
        then = today + relativedelta(years=said.get("years", 0), months=said.get("months", 0))
        said = {"month": then.month, "year": then.year} | said
    if not 1000 <= said.get("year", 1000) <= 9999:
        raise ValueError("there is no such year")
    for year in [said["year"]] if "year" in said else range(today.year, today.year + _YEARS_AHEAD):
        for found in _days_in(year, said):
            if found >= today or "year" in said:
                if said.get("weekday", found.weekday()) == found.weekday():
                    return found
                if "month" in said:
                    raise ValueError("the weekday and the date disagree")
    raise ValueError("there is no such day")


def _days_in(year: int, said: Said) -> Iterator[date]:
    if "easter" in said:
        yield easter(year) + timedelta(said["easter"])
        return
    for month in [said["month"]] if "month" in said else range(1, 13):
        first_weekday, length = calendar.monthrange(year, month)
        first = 1 + (said["weekday"] - first_weekday) % 7 if "nth" in said else 1
        days = range(first, length + 1, 7 if "nth" in said else 1)
        place = said.get("nth", said.get("day", 0))
        if place == -1 or 0 < place <= len(days):
            yield date(year, month, days[place - (place > 0)])
