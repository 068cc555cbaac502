"""A value is read whole: it takes the words that its type's automaton reads, or the parse is at fault."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any

from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Draft, Fault, Path, Span, ValueOf, contains, overlap, union
from hvsfst.decoding.slots.wording import Wording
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
        self._spans: dict[tuple[str, int, int], list[Span]] = {}

    def spans(self, type_: ValueType, start: int, end: int) -> list[Span]:
        if (type_.name, start, end) not in self._spans:
            found = type_.spans(self.words[start:end])
            self._spans[type_.name, start, end] = [(start + a, start + b) for a, b in found]
        return self._spans[type_.name, start, end]

    def longest(self, type_: ValueType, touched: Span, start: int, end: int) -> Span | None:
        """The longest value between `start` and `end` that has one of some words."""
        numbers = [n for n in self.numbers if contains((start, end), n)] if type_.name in NUMERIC else []
        spans = (span for span in self.spans(type_, start, end) + numbers if overlap(span, touched))
        return max(spans, key=lambda span: span[1] - span[0], default=None)

    def joins(self, at: int) -> bool:
        """Whether one number ends here and another starts."""
        return any(one[1] == at == other[0] for one, other in pairwise(self.numbers))

    def cuts(self, span: Span) -> bool:
        return any(start < span[0] < end or start < span[1] < end for start, end in self.numbers)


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

    @cached_property
    def _wordings(self) -> dict[str, Wording]:
        values = defaultdict(list)
        for name, _, ids, weight in self._lexicon.of(self.types):
            values[name].append(([self._contexts.vocabulary.words[word] for word in ids], weight))
        return {
            name: Wording(name, found, values[name], self._contexts) for name, found in self.types.items()
        }

    @cached_property
    def _slot_units(self) -> set[str]:
        numeric = (name for name, found in self.types.items() if found.name in NUMERIC)
        return {unit for name in numeric for unit in self._wordings[name].units}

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
        for type_ in self._wordy:
            found = scan.spans(type_, 0, len(words))
            scan.values += [span for span in found if not any(overlap(span, number) for number in numbers)]
        rows = [*map(self._contexts.row, words)] if self.types else []
        for name, wording in self._wordings.items():
            places = (place for place, row in enumerate(rows, 1) if row in wording.leads)
            found_at = {wording.stand_in(words, place) for place in places}
            scan.stand_ins += [(name, (at, at + 1)) for at in found_at if at is not None]
        return scan

    def resolve(self, slot: Slot, words: list[str], today: date | None) -> Any:
        """A typed slot's value, or None. A listed value is resolved from the value, not from its words."""
        type_ = self.types[slot.path[-1]]
        wider = self._with_day_part(slot, words)
        if wider != slot.span:
            return type_.resolve(words[slice(*wider)])
        value = type_.resolve_written(slot.value or "", today) if slot.in_lexicon is not False else None
        return type_.resolve_within(slot.text.split(), today) if value is None else value

    def _with_day_part(self, slot: Slot, words: list[str]) -> Span:
        """A time is read with the part of the day beside it, even where that is in a date's slot."""
        type_ = self.types[slot.path[-1]]
        for start, end in type_.spans(words) if type_.name == "time" else ():
            added = [*words[start : slot.span[0]], *words[slot.span[1] : end]]
            if contains((start, end), slot.span) and not self._quantity.spans(added):
                return start, end
        return slot.span

    def check(self, parse: Interpretation, scan: Scan, value_of: ValueOf) -> Fault | None:
        """Mend a parse in place. Most parses of a word string differ only far from its values."""
        near = [(start - _REACH, end + _REACH) for start, end in scan.values]
        near += [span for _, span in scan.stand_ins]
        slots = [
            (slot.path, slot.span)
            for slot in parse.slots
            if slot.path[-1] in self.types or any(overlap(slot.span, span) for span in near)
        ]
        if not (near or slots) or (layout := (*parse.requests, *slots)) in scan.passed:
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
        for slot in self._typed(draft):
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
        for slot in self._typed(draft):
            if fault := self._follow_unit(draft, slot, scan) or self._unread(draft, slot, scan):
                return fault
        return self._left_out(draft, {path[-1] for path in paths}, scan)

    def _left_out(self, draft: Draft, names: set[str], scan: Scan) -> Fault | None:
        """A value in no slot, though the intent has typed slots, or a word that was not heard in a value."""
        for span in scan.values:
            holder = draft.holder(span)
            if scan.words[span[0]] == UNHEARD:
                if holder and holder.in_lexicon is not None:
                    return Fault(holder.span, holder.path[-1])
            elif names and not (
                holder or self._leaves_numbers_out or self._is_filler(scan.words[slice(*span)])
            ):
                return Fault(span)
        filled = {slot.path[-1] for slot in draft.parse.slots}
        for name, span in scan.stand_ins:
            is_number = (
                span in scan.numbers and self.types[name].name in NUMERIC and not self._leaves_numbers_out
            )
            if name in names and (name not in filled or is_number) and not draft.holder(span):
                return Fault(span, name)
        return None

    def _typed(self, draft: Draft) -> list[Slot]:
        return [s for s in draft.parse.slots if s.in_lexicon is not None and s.path[-1] in self.types]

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
        walls = []
        for other in others:
            if contains(whole, other.span):
                is_wall = other.path != slot.path and self._is_sound(other, scan)
            else:
                is_wall = self._is_sound(other, scan) or self._is_sound(slot, scan)
            walls += [other.span] * is_wall
        low = max((end for _, end in walls if end <= slot.span[0]), default=0)
        return low, min((start for start, _ in walls if start >= slot.span[1]), default=len(scan.words))

    def _make_whole(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """Move a typed slot's edges to those of the longest value that it touches."""
        name = slot.path[-1]
        others = [other for other in draft.parse.slots if other is not slot and other.text]
        whole = scan.longest(self.types[name], slot.span, 0, len(scan.words))
        if whole is None or self.types[name].resolve(scan.words[slice(*whole)]) is None:
            whole = slot.span
        elsewhere = [request for request in draft.requests if not overlap(request, slot.span)]
        if any(contains(whole, request) for request in elsewhere):  # "two dollars, and five"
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
        span = self._wordings[name].span(core, slot.span, scan.words, high)
        if any(overlap(span, request) for request in elsewhere):
            return Fault(span, name)
        for other in (other for other in others if overlap(other.span, span)):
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
                draft.add(takers[0], self._wordings[takers[0][-1]].span(span, span, scan.words, limit))

    def _could_fill(self, name: str, span: Span, draft: Draft, scan: Scan) -> bool:
        said = scan.words[slice(*span)]
        if draft.holder(span) or scan.cuts(span) or self.types[name].resolve(said) is None:
            return False
        unit = self._table.unit_at(scan.words, span[1])
        if self.types[name].name in NUMERIC and (unit or self._wordings[name].needs_unit):
            is_free = unit is not None and not draft.holder((span[1], unit.end))
            return is_free and unit is not None and unit.name in self._wordings[name].units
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
        own = self._wordings[name].units
        if unit is None:
            return Fault(span, name) if self._is_fraction_of_unit(scan.words, span) else None
        if unit.name in own or draft.holder((unit.end - 1, unit.end)) not in (None, slot):
            return None
        if self.types[name].name not in NUMERIC:  # "twenty minutes" is no time and no money
            is_bare = self._quantity.resolve(scan.words[slice(*span)]) is not None
            return Fault((span[0], unit.end), name) if is_bare else None
        siblings = (p for p in self._takes.get(slot.path[:-1][:1], ()) if p[:-1] == slot.path[:-1])
        rivals = [path for path in siblings if unit.name in self._wordings[path[-1]].units]
        if len(rivals) == 1 and self.types[rivals[0][-1]].name in NUMERIC:
            wording = self._wordings[rivals[0][-1]]
            draft.change(slot, wording.span(span, span, scan.words, len(scan.words)), rivals[0])
            return None
        return Fault((span[0], unit.end), name) if rivals or 0 < len(own) < _ANY_UNIT else None

    def _is_fraction_of_unit(self, words: list[str], span: Span) -> bool:
        """Whether a number is the half of "an hour and a half"."""
        before = [w for w in map(fold, words[: span[0]]) if w not in self._table.word_class("articles")][-2:]
        if len(before) < 2 or before[1] not in self._table.word_class("conjunctions"):
            return False
        return before[0] in self._table.units and 0 < (self._quantity.resolve(words[slice(*span)]) or 0) < 1

    def _unread(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """The words that may be part of a value, and that neither it nor another slot accounts for."""
        name = slot.path[-1]
        wording = self._wordings[name]
        span = self._with_day_part(slot, scan.words)
        taken = {
            at
            for other in draft.parse.slots
            if other.in_lexicon is not False or not wording.is_modifier(other.text)
            for at in range(*other.span)
        }
        unread = wording.unread(scan.words, span, taken)
        for other in self._typed(draft):  # "twenty twenty dollars" is not two amounts, nor two requests
            is_alike = (
                other.path == slot.path
                or other.path[:-1][:1] != slot.path[:-1][:1]
                or other.path not in self._trained
            )
            if (
                is_alike
                and other.span[0] == slot.span[1]
                and (other.path == slot.path or scan.joins(slot.span[1]))
            ):
                unread = union(span, other.span)
        if unread is None and self.types[name].name == "time":
            unread = self._distant_day_part(draft, span, scan.words)
        return Fault(unread, name) if unread else None

    def _distant_day_part(self, draft: Draft, time: Span, words: list[str]) -> Span | None:
        """A part of the day elsewhere that would change a time, as in "tonight wake me at nine"."""
        times = reader("time", self._contexts.language)
        said = words[slice(*time)]
        nouns = self._table.word_class("day_parts")
        bare = [
            (at, at + 1) for at, w in enumerate(words) if fold(w) in nouns and not self._contexts.is_plain(w)
        ]
        for part in reader("day_part", self._contexts.language).spans(words) + bare:
            holder = draft.holder(part)
            is_loose = holder is None or getattr(self.types.get(holder.path[-1]), "name", None) == "date"
            if is_loose and times.resolve(said + words[slice(*part)]) not in (None, times.resolve(said)):
                return union(time, part)
        return None
