"""Where the errors are: by slot, by intent, and by what was taken for what."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hvsfst.evaluation.metrics.measures import Item, intents, percent, slots
from hvsfst.evaluation.metrics.outcome import Outcome


class Row(NamedTuple):
    name: str
    wanted: int
    found: int
    right: int
    precision: float
    recall: float
    f1: float


class Confusion(NamedTuple):
    kind: str
    """`intent`, `slot` (the right value in another slot), `value`, `missed`, `extra` or `grouping`."""
    wanted: str
    found: str
    times: int


def by_slot(outcomes: Sequence[Outcome]) -> list[Row]:
    """The commonest first. The counts add up to those of slot F1."""
    return _rows((slots(o.wanted), slots(o.found)) for o in outcomes)


def by_intent(outcomes: Sequence[Outcome]) -> list[Row]:
    def tops(found: Iterable[Item]) -> Counter[Item]:
        return Counter(((name,), None) for name in intents(found))

    return _rows((tops(o.wanted), tops(o.found)) for o in outcomes)


def _rows(pairs: Iterable[tuple[Counter[Item], Counter[Item]]]) -> list[Row]:
    totals: list[Counter[str]] = [Counter(), Counter(), Counter()]
    for a, b in pairs:
        for total, some in zip(totals, (a, b, a & b), strict=True):
            total.update(_name(item) for item in some.elements())
    rows = []
    for name in totals[0].keys() | totals[1].keys():
        wanted, found, right = (total[name] for total in totals)
        shares = percent(right, found), percent(right, wanted), percent(2 * right, wanted + found)
        rows.append(Row(name, wanted, found, right, *(round(float(share), 2) for share in shares)))
    return sorted(rows, key=lambda row: (-row.wanted, -row.found, row.name))


def confusions(outcomes: Sequence[Outcome]) -> list[Confusion]:
    """The commonest first."""
    seen = Counter(one for o in outcomes if not o.counts.exact for one in _confusions(o.wanted, o.found))
    return sorted((Confusion(*one, times) for one, times in seen.items()), key=lambda c: (-c.times, c))


def _confusions(wanted: Sequence[Item], found: Sequence[Item]) -> Iterator[tuple[str, str, str]]:
    tops = ", ".join(sorted(intents(wanted))), ", ".join(sorted(intents(found)))
    if Counter(wanted) == Counter(found):  # the right leaves, divided wrongly between parents
        yield "grouping", *tops
    if intents(wanted) != intents(found):
        yield "intent", *tops
    ours, theirs = _below_top(found), _below_top(wanted)
    missed = sorted((theirs - ours).elements(), key=str)
    extra = sorted((ours - theirs).elements(), key=str)
    for kind, shared, shown in (("slot", 1, _name), ("value", 0, _with_value)):
        for item in list(missed):
            other = next((x for x in extra if x[shared] == item[shared]), None)
            if other is not None:
                yield kind, shown(item), shown(other)
                missed.remove(item)
                extra.remove(other)
    yield from (("missed", _name(item), "") for item in missed)
    yield from (("extra", "", _name(item)) for item in extra)


def _below_top(found: Sequence[Item]) -> Counter[Item]:
    """The slots, and leaves such as the `phone` of `request(phone)`."""
    return slots(found) + Counter({(path[1:], None) for path, value in found if value is None and path[1:]})


def _name(item: Item) -> str:
    return ".".join(item[0]) or "(top level)"


def _with_value(item: Item) -> str:
    return _name(item) if item[1] is None else f'{_name(item)}="{item[1]}"'
