"""A value is read whole: it takes the words that its type's automaton reads, or the parse is at fault."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, cached_property
from itertools import compress, count, filterfalse, pairwise
from typing import Any

from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Draft, Fault, Path, Span, ValueOf, contains, overlap, union
from hvsfst.decoding.slots.wording import Wording, is_modifier
from hvsfst.grammar.builtin.reader import reader
from hvsfst.grammar.builtin.value_type import NUMERIC, ValueType, value_type
from hvsfst.graph.lexicon import Lexicon
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.text.normalise import UNHEARD, fold

_ANY_UNIT = 3
"""A slot that training had with so many different units takes any."""
_REACH = 3
"""A slot this many words from a value can hold its unit, or a part of it."""


class Scan:
    """What a word string holds, whatever its parse."""

    def __init__(self, words: list[str], numbers: list[Span]) -> None:
        self.words = words
        self.numbers = numbers
        self.values = numbers + [(at, at + 1) for at, word in enumerate(words) if word == UNHEARD]
        """The numbers, the words that were not heard, and the typed values that hold no number."""
        self.stand_ins: list[tuple[str, Span]] = []
        """The words that stand where the examples had a typed slot, with its name."""
        self.passed: set[object] = set()
        """The ways to parse the words around them that were found to need no mending."""
        self.day_parts: list[Span] | None = None
        self._inside = {at for start, end in numbers for at in range(start + 1, end)}
        self._joints = {one[1] for one, other in pairwise(numbers) if one[1] == other[0]}
        self._spans: dict[tuple[str, int, int], list[Span]] = {}

    @cached_property
    def near(self) -> set[int]:
        """The words at which a slot bears on a value."""
        return {at for start, end in self.values for at in range(start - _REACH, end + _REACH)}

    def spans(self, type_: ValueType, start: int, end: int) -> list[Span]:
        if (type_.name, start, end) not in self._spans:
            found = type_.spans(self.words[start:end])
            self._spans[type_.name, start, end] = [(start + a, start + b) for a, b in found]
        return self._spans[type_.name, start, end]

    def longest(self, type_: ValueType, touched: Span, start: int, end: int) -> Span | None:
        """The longest value between `start` and `end` that has one of some words."""
        first, last = touched
        spans = [span for span in self.spans(type_, start, end) if span[0] < last and first < span[1]]
        if type_.name in NUMERIC:
            spans += [n for n in self.numbers if n[0] < last and first < n[1] and contains((start, end), n)]
        return max(spans, key=lambda span: span[1] - span[0], default=None)

    def joins(self, at: int) -> bool:
        """Whether one number ends here and another starts."""
        return at in self._joints

    def cuts(self, span: Span) -> bool:
        return not self._inside.isdisjoint(span)


class TypedSlots:
    def __init__(self, lexicon: Lexicon, contexts: Contexts, takes: Mapping[Path, Sequence[Path]]) -> None:
        """`takes` has the slots that training had under each top-level concept."""
        self._lexicon = lexicon
        self._contexts = contexts
        self._table = contexts.numerals
        self.types = {n: value_type(s.type, contexts.language) for n, s in lexicon.slots.items() if s.type}
        self._trained = {path for paths in takes.values() for path in paths}
        self._takes = {
            top: [path for path in paths if path[-1] in self.types] for top, paths in takes.items()
        }
        self._quantity = value_type("quantity", contexts.language)
        self._wordy = {found for found in self.types.values() if found.name in ("date", "time", "duration")}
        """The types with values that hold no number, such as "noon"."""
        self._leads = {name: contexts.leads(name) for name in self.types}
        self._wording = cache(self._wording_of)

    def _wording_of(self, name: str) -> Wording:
        words = self._contexts.vocabulary.words
        values = [([words[word] for word in ids], weight) for _, _, ids, weight in self._lexicon.of([name])]
        return Wording(name, self.types[name], values, self._contexts)

    @cached_property
    def _slot_units(self) -> set[str]:
        numeric = (name for name, found in self.types.items() if found.name in NUMERIC)
        return {unit for name in numeric for unit in self._wording(name).units}

    @cached_property
    def _leaves_numbers_out(self) -> bool:
        """Whether the examples have numbers that are in no slot, so that one more is no surprise."""
        words = (self._contexts.vocabulary.words[row] for row in self._contexts.carriers)
        soft = self._table.word_class("not_only_numbers")
        return sum(fold(w) not in soft and self._quantity.resolve([w]) is not None for w in words) > 2

    def scan(self, words: list[str]) -> Scan:
        """Find the numbers, the leftmost and longest first. "a" before one, and "pour cent", are none."""
        numbers: list[Span] = []
        for start, end in self._quantity.spans(words):
            is_unit = start and f"{fold(words[start - 1])} {fold(words[start])}" in self._table.units
            if is_unit or (numbers and start < numbers[-1][1]):
                continue
            if end - start > 1 and self._table.units.get(fold(words[end - 1])) in self._slot_units:
                end -= 1  # "a twenty second timer"
            has_article = end - start > 1 and words[start] in self._table.word_class("articles")
            numbers.append((start + has_article, end))
        scan = Scan(words, numbers)
        in_numbers = {at for number in numbers for at in range(*number)}
        for type_ in self._wordy:
            found = scan.spans(type_, 0, len(words))
            scan.values += [span for span in found if in_numbers.isdisjoint(range(*span))]
        scan.stand_ins = self._stand_ins(words) if self.types else []
        return scan

    def _stand_ins(self, words: list[str]) -> list[tuple[str, Span]]:
        """The first content word after each word that leads to a slot, unless it is a plain word."""
        rows = self._contexts.vocabulary.describe(words)["row"].tolist()
        found: dict[tuple[str, Span], None] = {}
        for name, leads in self._leads.items():
            for at in compress(count(1), map(leads.__contains__, rows)):
                while at < len(words) and fold(words[at]) in self._contexts.common:
                    at += 1
                if at < len(words) and rows[at] not in self._contexts.carriers:
                    found[name, (at, at + 1)] = None
        return [*found]

    def _loose(self, parse: Interpretation, scan: Scan) -> list[tuple[str, Span]]:
        """The stand-ins that are in no slot, and that look like a part of a value."""
        held = {at for slot in parse.slots for at in range(*slot.span)} if scan.stand_ins else ()
        found = []
        for name, span in scan.stand_ins:
            word, type_ = scan.words[span[0]], self.types[name]
            if span[0] not in held and (
                any(map(str.isdigit, word))
                or is_modifier(word, type_, self._contexts)
                or type_.has_word(word)
            ):
                found.append((name, span))
        return found

    def resolve(self, slot: Slot, scan: Scan, today: date | None) -> Any:
        """A typed slot's value, or None. A listed value is resolved from the value, not from its words."""
        type_ = self.types[slot.path[-1]]
        wider = self._with_day_part(slot, scan)
        if wider != slot.span:
            return type_.resolve(scan.words[slice(*wider)])
        value = type_.resolve_written(slot.value or "", today) if slot.in_lexicon is not False else None
        return type_.resolve_within(slot.text.split(), today) if value is None else value

    def _with_day_part(self, slot: Slot, scan: Scan) -> Span:
        """A time is read with the part of the day beside it, even where that is in a date's slot."""
        type_ = self.types[slot.path[-1]]
        words = scan.words
        first, last = slot.span
        for start, end in scan.spans(type_, 0, len(words)) if type_.name == "time" else ():
            if (
                start <= first
                and last <= end
                and not self._quantity.spans(words[start:first] + words[last:end])
            ):
                return start, end
        return slot.span

    def check(self, parse: Interpretation, scan: Scan, value_of: ValueOf) -> Fault | None:
        """Mend a parse in place. Most parses of a word string differ only far from its values."""
        slots = [
            (slot.path, slot.span)
            for slot in parse.slots
            if slot.path[-1] in self.types or not (slot.text and scan.near.isdisjoint(range(*slot.span)))
        ]
        loose = self._loose(parse, scan)
        if not (scan.near or loose or any(path[-1] in self.types for path, _ in slots)):
            return None
        if (layout := (*parse.requests, *slots, *loose)) in scan.passed:
            return None
        before = parse.meaning
        fault = self._mend(Draft(parse, value_of), scan)
        if fault is None and parse.meaning is before:
            scan.passed.add(layout)
        return fault

    def _mend(self, draft: Draft, scan: Scan) -> Fault | None:
        for slot in list(draft.parse.slots):
            if self._is_stray(slot, scan):
                draft.remove(slot)
        for slot in self._typed(draft.parse.slots):
            if any(slot is kept for kept in draft.parse.slots) and (
                fault := self._make_whole(draft, slot, scan)
            ):
                return fault
        for number in scan.numbers:
            if fault := self._mend_cut(draft, number, scan):
                return fault
        paths = [path for top in {s[:1] for s in draft.parse.stacks} for path in self._takes.get(top, ())]
        if len(draft.requests) < 2:
            self._place(draft, paths, scan)
        for slot in self._typed(draft.parse.slots):
            if fault := self._follow_unit(draft, slot, scan) or self._unread(draft, slot, scan):
                return fault
        return self._left_out(draft, {path[-1] for path in paths}, scan)

    def _left_out(self, draft: Draft, names: set[str], scan: Scan) -> Fault | None:
        """A value in no slot, though the intent has typed slots, or a word not heard in a typed value."""
        for span in scan.values:
            holder = draft.holder(span)
            if scan.words[span[0]] == UNHEARD:
                if holder and holder.in_lexicon is not None and holder.path[-1] in self.types:
                    return Fault(holder.span, holder.path[-1])
            elif names and not (
                holder or self._leaves_numbers_out or self._is_filler(scan.words[slice(*span)])
            ):
                return Fault(span)
        filled = {slot.path[-1] for slot in draft.parse.slots}
        for name, span in self._loose(draft.parse, scan):
            is_number = (
                span in scan.numbers and self.types[name].name in NUMERIC and not self._leaves_numbers_out
            )
            if name in names and (name not in filled or is_number):
                return Fault(span, name)
        return None

    def _typed(self, slots: list[Slot]) -> list[Slot]:
        return [s for s in slots if s.in_lexicon is not None and s.path[-1] in self.types]

    def _is_filler(self, words: list[str]) -> bool:
        soft = self._table.word_class("not_only_numbers")
        return all(self._contexts.is_plain(word) or fold(word) in soft for word in words)

    def _is_stray(self, slot: Slot, scan: Scan) -> bool:
        """Whether a slot that its intent never had has taken a number, or a unit, from one that it had."""
        if slot.path in self._trained or slot.in_lexicon is None or not self._takes.get(slot.path[:1]):
            return False
        if self._leaves_numbers_out:
            return False
        if slot.path[-1] in self.types:
            return self._quantity.resolve(scan.words[slice(*slot.span)]) is not None
        units = ((start, end, self._table.unit_at(scan.words, end)) for start, end in scan.numbers)
        spans = ((start, unit.end if unit else end) for start, end, unit in units)
        return not slot.in_lexicon and any(overlap(slot.span, span) for span in spans)

    def _is_sound(self, slot: Slot, scan: Scan) -> bool:
        type_ = self.types.get(slot.path[-1])
        is_typed = type_ is not None and type_.resolve(scan.words[slice(*slot.span)]) is not None
        return (is_typed or slot.in_lexicon is not False) and not scan.cuts(slot.span)

    def _room(self, slot: Slot, others: list[Slot], whole: Span, scan: Scan) -> Span:
        """The words that a value may grow over, between the other slots that keep theirs."""

        def is_wall(other: Slot) -> bool:
            if contains(whole, other.span):
                return other.path != slot.path and self._is_sound(other, scan)
            return self._is_sound(other, scan) or self._is_sound(slot, scan)

        start, end = slot.span
        before = sorted(
            [other for other in others if other.span[1] <= start], key=lambda other: other.span[1]
        )
        after = sorted([other for other in others if other.span[0] >= end], key=lambda other: other.span[0])
        low = next((other.span[1] for other in reversed(before) if is_wall(other)), 0)
        return low, next((other.span[0] for other in after if is_wall(other)), len(scan.words))

    def _make_whole(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """Move a typed slot's edges to those of the longest value that it touches."""
        name = slot.path[-1]
        others = [other for other in draft.parse.slots if other is not slot and other.text]
        whole = scan.longest(self.types[name], slot.span, 0, len(scan.words))
        if whole is None or self.types[name].resolve(scan.words[slice(*whole)]) is None:
            whole = slot.span
        if any(
            contains(whole, request) for request in draft.other_requests(slot, whole)
        ):  # "two dollars, and five"
            return Fault(whole, name)
        low, high = self._room(slot, others, whole, scan)
        core = scan.longest(self.types[name], slot.span, low, high)
        if slot.in_lexicon and (core is None or contains(slot.span, core)):
            return None
        if core is None and all(map(self._contexts.is_plain, scan.words[slice(*slot.span)])):
            draft.remove(slot)
            return None
        if core is None or self.types[name].resolve_within(scan.words[slice(*core)]) is None:
            return Fault(core or slot.span, name, is_misplaced=core is None)
        span = self._wording(name).span(core, slot.span, scan.words, high)
        if draft.other_requests(slot, span):
            return Fault(span, name)
        for other in [other for other in others if other.span[0] < span[1] and span[0] < other.span[1]]:
            start, end = other.span
            if contains(span, other.span):
                draft.remove(other)
            elif other.in_lexicon is None:
                return Fault(span, name)
            else:
                draft.change(other, (start, span[0]) if start < span[0] else (span[1], end))
        draft.change(slot, span)
        return None

    def _mend_cut(self, draft: Draft, number: Span, scan: Scan) -> Fault | None:
        """An open slot with a part of a number gets the rest, and a new value gets the numbers beside it."""
        holders = [slot for slot in draft.parse.slots if overlap(slot.span, number)]
        if not holders:
            touching = (
                draft.holder(other)
                for other in scan.numbers
                if number[0] == other[1] or number[1] == other[0]
            )
            is_word = self._is_filler(scan.words[slice(*number)])
            holders = [s for s in touching if s and not (is_word or s.in_lexicon or s.path[-1] in self.types)]
        if all(contains(slot.span, number) for slot in holders):
            return None
        if len(holders) == 1 and holders[0].in_lexicon is not None and holders[0].path[-1] not in self.types:
            draft.change(holders[0], union(holders[0].span, number))
            return None
        has_other_reading = (
            scan.joins(number[1]) or self._quantity.resolve(scan.words[slice(*number)]) is None
        )
        if has_other_reading and len(holders) > 1:  # "between one hundred and two hundred"
            return None
        return Fault(number, holders[0].path[-1])

    def _place(self, draft: Draft, paths: list[Path], scan: Scan) -> None:
        """A value in no slot goes to the one empty slot that could take it, the longest first."""
        if all(map(draft.holder, scan.values)):
            return
        offers: dict[Span, list[Path]] = defaultdict(list)
        for path in set(paths) - {slot.path for slot in draft.parse.slots}:
            for span in scan.spans(self.types[path[-1]], 0, len(scan.words)):
                offers[span] += [path] if self._could_fill(path[-1], span, draft, scan) else []
        for span in sorted(offers, key=lambda span: (span[0] - span[1], span)):
            takers = offers[span]
            if (
                len(takers) == 1
                and not draft.holder(span)
                and all(s.path != takers[0] for s in draft.parse.slots)
            ):
                later = (slot.span[0] for slot in draft.parse.slots if slot.text and slot.span[0] >= span[1])
                limit = min(later, default=len(scan.words))
                draft.add(takers[0], self._wording(takers[0][-1]).span(span, span, scan.words, limit))

    def _could_fill(self, name: str, span: Span, draft: Draft, scan: Scan) -> bool:
        said = scan.words[slice(*span)]
        if draft.holder(span) or scan.cuts(span) or self.types[name].resolve(said) is None:
            return False
        unit = self._table.unit_at(scan.words, span[1])
        if self.types[name].name in NUMERIC and (unit or self._wording(name).needs_unit):
            is_free = unit is not None and not draft.holder((span[1], unit.end))
            return is_free and unit is not None and unit.name in self._wording(name).units
        is_bare = self._quantity.resolve(said) is not None
        return unit is None and not self._is_filler(said) and not (is_bare and self._leaves_numbers_out)

    def _follow_unit(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """A number said with a unit that its slot never had belongs to the slot that has it, or to none."""
        name = slot.path[-1]
        core = self.types[name].core(scan.words[slice(*slot.span)])
        if core is None or (slot.in_lexicon and slot.span[0] + core[1] < slot.span[1]):
            return None
        span = slot.span[0] + core[0], slot.span[0] + core[1]
        unit = self._table.unit_at(scan.words, span[1])
        own = self._wording(name).units
        if unit is None:
            return Fault(span, name) if self._is_fraction_of_unit(scan.words, span) else None
        if unit.name in own or draft.holder((unit.end - 1, unit.end)) not in (None, slot):
            return None
        if self.types[name].name not in NUMERIC:  # "twenty minutes" is no time and no money
            is_bare = self._quantity.resolve(scan.words[slice(*span)]) is not None
            return Fault((span[0], unit.end), name) if is_bare else None
        siblings = (p for p in self._takes.get(slot.path[:-1][:1], ()) if p[:-1] == slot.path[:-1])
        rivals = [path for path in siblings if unit.name in self._wording(path[-1]).units]
        if len(rivals) == 1 and self.types[rivals[0][-1]].name in NUMERIC:
            wording = self._wording(rivals[0][-1])
            draft.change(slot, wording.span(span, span, scan.words, len(scan.words)), rivals[0])
            return None
        return Fault((span[0], unit.end), name) if rivals or 0 < len(own) < _ANY_UNIT else None

    def _is_fraction_of_unit(self, words: list[str], span: Span) -> bool:
        """Whether a number is the half of "an hour and a half"."""
        is_article = self._table.word_class("articles").__contains__
        before = filterfalse(is_article, map(fold, reversed(words[: span[0]])))
        if next(before, "") not in self._table.word_class("conjunctions"):
            return False
        return (
            next(before, "") in self._table.units
            and 0 < (self._quantity.resolve(words[slice(*span)]) or 0) < 1
        )

    def _unread(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """The words that may be part of a value, and that neither it nor another slot accounts for."""
        name = slot.path[-1]
        wording = self._wording(name)
        span = self._with_day_part(slot, scan)

        def is_taken(at: int) -> bool:
            holders = [other for other in draft.parse.slots if other.span[0] <= at < other.span[1]]
            return any(one.in_lexicon is not False or not wording.is_modifier(one.text) for one in holders)

        unread = wording.unread(scan.words, span, is_taken)
        # "twenty twenty dollars" is not two amounts, nor two requests
        for other in self._typed([other for other in draft.parse.slots if other.span[0] == slot.span[1]]):
            is_alike = (
                other.path == slot.path
                or other.path[:-1][:1] != slot.path[:-1][:1]
                or other.path not in self._trained
            )
            if is_alike and (other.path == slot.path or scan.joins(slot.span[1])):
                unread = union(span, other.span)
        if unread is None and self.types[name].name in NUMERIC and not self._leaves_numbers_out:
            unread = self._with_bare_number(draft, slot, scan)
        if unread is None and self.types[name].name == "time":
            unread = self._distant_day_part(draft, span, scan)
        return Fault(unread, name) if unread else None

    def _with_bare_number(self, draft: Draft, slot: Slot, scan: Scan) -> Span | None:
        """The "one in twenty" that is read as a number, and then as a second request of only another."""
        for start, end in draft.requests:
            own = [other for other in draft.parse.slots if start <= other.span[0] < end]
            if (
                start >= slot.span[1]
                and len(own) == 1
                and own[0].span in scan.numbers
                and own[0].span[1] == end
            ):
                between = scan.words[slot.span[1] : own[0].span[0]]
                if len(between) < _REACH and all(fold(word) in self._contexts.common for word in between):
                    return slot.span[0], end
        return None

    def _distant_day_part(self, draft: Draft, time: Span, scan: Scan) -> Span | None:
        """A part of the day elsewhere that would change a time, as in "tonight wake me at nine"."""
        times = reader("time", self._contexts.language)
        words = scan.words
        said = words[slice(*time)]
        if scan.day_parts is None:
            nouns = self._table.word_class("day_parts")
            bare = [at for at, w in enumerate(words) if fold(w) in nouns and not self._contexts.is_plain(w)]
            scan.day_parts = reader("day_part", self._contexts.language).spans(words) + [
                (at, at + 1) for at in bare
            ]
        for part in scan.day_parts:
            if times.resolve(said + words[slice(*part)]) in (None, times.resolve(said)):
                continue
            holder = draft.holder(part)
            if holder is None or getattr(self.types.get(holder.path[-1]), "name", None) == "date":
                return union(time, part)
        return None
