"""A list of a hassil file as phrases: its values in every spelling, or its range's numbers in words."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstWarning, excerpt
from hvsfst.grammar.hassil.reading import EXTRA, fault, typed
from hvsfst.grammar.hassil.templates import Range, Value, ValueList, phrase_of

MAX_SPELT = 12_000
"""Numbers in a range that is understood in words too. Spelling takes about 0.2 ms a number."""
_FRACTIONS = {None: [], "halves": [0.5], "tenths": [tenth / 10 for tenth in range(1, 10)]}


def read_list(name: str, listed: Any, language: str, expand: Callable[[str], list[str]]) -> ValueList:
    """`expand` gives the sentences of a value that is itself a template."""
    listed = typed(listed, dict, f"the list {name}", name)
    if "values" in listed:
        return ValueList(list(_values(name, typed(listed["values"], list, "the values", name), expand)))
    if "range" in listed:
        return _range(name, typed(listed["range"], dict, "the range", name), language)
    if listed.get("wildcard"):
        return ValueList([], None, True)
    raise fault(f"the list {excerpt(name)} has no `values`, `range` or `wildcard: true`; add one", name)


def _values(name: str, entries: list[Any], expand: Callable[[str], list[str]]) -> Iterator[Value]:
    is_template = extras.require("hassil.util", EXTRA).is_template
    for entry in entries:
        if not isinstance(entry, dict):
            text = typed(entry, str, f"a value of {name}", name)
            entry = {"in": text, "out": None if is_template(text) else text}
        if "in" not in entry:
            raise fault(f"a value of {excerpt(name)} has no `in:`; add the words that say it", entry or name)
        text = typed(entry["in"], str, "`in`", entry)
        context = typed(entry.get("context"), dict, "a context")
        ways = [
            Value.of(way, entry.get("out"), context)
            for way in (expand(text) if is_template(text) else [text])
        ]
        yield from {way.phrase: way for way in ways if way.phrase}.values()


def _range(name: str, given: dict[str, Any], language: str) -> ValueList:
    try:
        limits = int(given["from"]), int(given["to"]), int(given.get("step", 1))
        numbers = Range(*limits, _FRACTIONS[given.get("fractions")], float(given.get("multiplier", 1)))
        if not -1e15 < numbers.start <= numbers.stop < 1e15 or numbers.step < 1:
            raise ValueError
    except (KeyError, TypeError, ValueError):
        expected = "whole numbers `from` up to `to`, a `step` above 0, and `fractions` of halves or tenths"
        raise fault(f"found the range {excerpt(given)}, expected {expected}", given or name) from None
    count = ((numbers.stop - numbers.start) // numbers.step + 1) * (len(numbers.fractions) + 1)
    values: list[Value] = []
    if given.get("words", True) and count > MAX_SPELT:
        message = f"the range {excerpt(name)} has over {MAX_SPELT} numbers, and is understood in digits alone"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    elif given.get("words", True):
        language, *region = re.split("[-_]", str(given.get("words_language") or language), maxsplit=1)
        language = "_".join([language.lower(), *map(str.upper, region)])
        # Whole numbers come last and so win, since -2.5 is spelt "minus two".
        ordered = sorted(numbers.numbers(), key=lambda number: number == number // 1)
        outs = {way: numbers.out(number) for number in ordered for way in _spelt(number, language)}
        values = [Value(way, out, {}) for way, out in outs.items()]
        if not values:
            message = f"numbers cannot be spelt in {language}, so {excerpt(name)} takes digits alone"
            warnings.warn(message, HvsfstWarning, stacklevel=2)
    return ValueList(values, numbers if given.get("digits", True) else None)


@lru_cache(maxsize=MAX_SPELT)
def _spelt(number: float, language: str) -> tuple[str, ...]:
    """The words that hassil takes for a number: CLDR's, in every gender and case. There may be none."""
    try:
        engine = extras.require("hassil.numbers", EXTRA).get_rbnf_engine(language)
        ways = list(engine.format_number(number).text_by_ruleset.values())
    except ValueError:
        return ()
    ways += [way.replace("ß", "ss") for way in ways]
    return tuple(filter(None, dict.fromkeys(phrase_of(way.replace("-", " ")) for way in ways)))
