"""A number is one thing: each value is made whole and given to its unit's slot, or the parse is at fault."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Draft, Fault, Path, Span, ValueOf, overlap
from hvsfst.grammar.builtin.value_type import NUMERIC, ValueType, value_type
from hvsfst.graph.lexicon import Lexicon
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.text.normalise import fold

_ANY_UNIT = 3
"""A slot that training had with so many different units takes any."""
_REACH = 2
"""A slot this many words from a value can hold its unit, or a part of it."""


class _Usage(NamedTuple):
    """How training said a typed slot."""

    units: set[str]
    needs_unit: bool
    holds_unit: bool
    """Most of its values have their unit in them, as "fifty percent" does."""
    affixes: set[str]
    """The words of its values that are not the typed part."""


class Scan:
    """What a word string holds, whatever its parse."""

    def __init__(self, words: list[str], numbers: list[Span]) -> None:
        self.words, self.numbers = words, numbers
        self.values = list(numbers)
        """The numbers, and the typed values that hold none."""
        self.passed: set[object] = set()
        """The ways to parse the words around them that were found to need no mending."""
        self._spans: dict[tuple[str, int, int], list[Span]] = {}

    def spans(self, type_: ValueType, start: int, end: int) -> list[Span]:
        if (type_.name, start, end) not in self._spans:
            found = type_.spans(self.words[start:end])
            self._spans[type_.name, start, end] = [(start + a, start + b) for a, b in found]
        return self._spans[type_.name, start, end]

    def cuts(self, span: Span) -> bool:
        return any(start < span[0] < end or start < span[1] < end for start, end in self.numbers)


class TypedSlots:
    def __init__(self, lexicon: Lexicon, contexts: Contexts, takes: Mapping[Path, Sequence[Path]]) -> None:
        """`takes` has the slots that training had under each top-level concept."""
        self._lexicon, self._contexts, self._takes = lexicon, contexts, takes
        self._numerals, self._specs = contexts.numerals, lexicon.slots
        self.types = {n: value_type(s.type, contexts.language) for n, s in self._specs.items() if s.type}
        self._trained = {path for paths in takes.values() for path in paths}
        self._typed_tops = {top for top, paths in takes.items() if any(p[-1] in self.types for p in paths)}
        self._quantity = value_type("quantity", contexts.language)
        self._articles, self._soft = map(self._numerals.word_class, ("articles", "not_only_numbers"))
        self._vague, self._conjunctions = map(self._numerals.word_class, ("vague", "conjunctions"))
        self._wordy = {found for found in self.types.values() if found.name in ("date", "time", "duration")}
        """The types with values that hold no number, such as "noon"."""

    @cached_property
    def _usage(self) -> dict[str, _Usage]:
        values, found = defaultdict(list), {}
        for name, _, ids, weight in self._lexicon.of(self.types):
            values[name].append(([self._contexts.vocabulary.words[word] for word in ids], weight))
        for name, type_ in self.types.items():
            cores = [(words, type_.core(words), weight) for words, weight in values[name]]
            inside = [(self._unit(words, core[1]), weight) for words, core, weight in cores if core]
            after = [self._unit(words, 0) for words in self._contexts.followers(name)]
            holds = 2 * sum(weight for unit, weight in inside if unit) > sum(weight for _, weight in inside)
            found[name] = _Usage(
                {unit[0] for unit in (*after, *(unit for unit, _ in inside)) if unit},
                holds or 2 * sum(map(bool, after)) > len(after),
                holds,
                {w for words, core, _ in cores if core for w in (*words[: core[0]], *words[core[1] :])},
            )
        return found

    @cached_property
    def _slot_units(self) -> set[str]:
        return {
            u for name, usage in self._usage.items() if self.types[name].name in NUMERIC for u in usage.units
        }

    @cached_property
    def _leaves_numbers_out(self) -> bool:
        """Whether the examples have numbers that are in no slot, so that one more is no surprise."""
        words = (self._contexts.vocabulary.words[row] for row in self._contexts.carriers)
        return sum(fold(w) not in self._soft and self._quantity.resolve([w]) is not None for w in words) > 2

    def _unit(self, words: Sequence[str], at: int) -> tuple[str, Span] | None:
        """The unit that is said after a number that ends here."""
        for start in range(at, min(at + 3, len(words))):
            for end in (start + 2, start + 1):
                if unit := self._numerals.units.get(" ".join(map(fold, words[start:end]))):
                    return unit, (start, min(end, len(words)))
            if fold(words[start]) not in self._numerals.word_class("before_units"):
                break
        return None

    def scan(self, words: list[str]) -> Scan:
        """Find the numbers, the leftmost and longest first. "a" before one, and "pour cent", are none."""
        numbers: list[Span] = []
        spans, at = dict(self._quantity.spans(words)), 0
        for start, end in spans.items():
            if start < at or (
                start and f"{fold(words[start - 1])} {fold(words[start])}" in self._numerals.units
            ):
                continue
            if end - start > 1 and self._numerals.units.get(fold(words[end - 1])) in self._slot_units:
                end -= 1  # "a twenty second timer"
            numbers.append((start + (end - start > 1 and words[start] in self._articles), end))
            at = end
        scan = Scan(words, numbers)
        for type_ in self._wordy:
            found = scan.spans(type_, 0, len(words))
            scan.values += [span for span in found if not any(overlap(span, number) for number in numbers)]
        return scan

    def check(self, parse: Interpretation, scan: Scan, value_of: ValueOf) -> Fault | None:
        """Mend a parse in place. Most parses of a word string differ only far from its values."""
        types, near = self.types, [(start - _REACH, end + _REACH) for start, end in scan.values]
        slots = [
            (slot.path, (start, end))
            for slot in parse.slots
            for start, end in (slot.span,)
            if slot.path[-1] in types or (near and any(start < b and a < end for a, b in near))
        ]
        layout = (parse.stacks[0][:1] if parse.stacks else (), *slots)
        if not (near or slots) or layout in scan.passed:
            return None
        before = parse.meaning
        fault = self._mend(Draft(parse, value_of), scan)
        if fault is None and parse.meaning is before:
            scan.passed.add(layout)
        return fault

    def _mend(self, draft: Draft, scan: Scan) -> Fault | None:
        for slot in list(draft.parse.slots) if scan.numbers else ():
            if slot.path not in self._trained and self._is_stray(slot, scan):
                draft.remove(slot)
        for slot in [slot for slot in draft.parse.slots if slot.in_lexicon is not None]:
            is_there = slot.path[-1] in self.types and any(slot is kept for kept in draft.parse.slots)
            if is_there and (fault := self._make_whole(draft, slot, scan)):
                return fault
        if scan.numbers and (fault := self._mend_cuts(draft, scan)):
            return fault
        if self.types and scan.values and (fault := self._place_the_rest(draft, scan)):
            return fault
        for slot in draft.parse.slots if scan.numbers else ():
            if slot.in_lexicon is not None and (fault := self._follow_unit(draft, slot, scan)):
                return fault
        return None

    def _is_stray(self, slot: Slot, scan: Scan) -> bool:
        """Whether a slot that its intent never had has taken a number, or a unit, from one that it had."""
        if slot.in_lexicon is None or slot.path[:1] not in self._typed_tops or self._leaves_numbers_out:
            return False
        if slot.path[-1] in self.types:
            return self._quantity.resolve(scan.words[slice(*slot.span)]) is not None
        units = (self._unit(scan.words, end) for _, end in scan.numbers)
        spans = (*scan.numbers, *(unit[1] for unit in units if unit))
        return not slot.in_lexicon and any(overlap(slot.span, span) for span in spans)

    def _is_sound(self, slot: Slot, scan: Scan) -> bool:
        type_ = self.types.get(slot.path[-1])
        is_typed = type_ is not None and type_.resolve(scan.words[slice(*slot.span)]) is not None
        return (is_typed or slot.in_lexicon is not False) and not scan.cuts(slot.span)

    def _make_whole(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """Move a typed slot's edges to those of the longest value that it touches."""
        name, words = slot.path[-1], scan.words
        type_, (start, end), is_sound = self.types[name], slot.span, self._is_sound(slot, scan)
        others = [other for other in draft.parse.slots if other is not slot and other.text]
        walls = [
            other.span
            for other in others
            if other.path != slot.path and (is_sound or self._is_sound(other, scan))
        ]
        low = max((b for _, b in walls if b <= start), default=0)
        high = min((a for a, _ in walls if a >= end), default=len(words))
        spans = [*scan.spans(type_, low, high), *(scan.numbers if type_.name in NUMERIC else ())]
        touched = [s for s in spans if overlap(s, slot.span) and low <= s[0] and s[1] <= high]
        core = max(touched, key=lambda span: span[1] - span[0], default=None)
        if slot.in_lexicon and (core is None or (start <= core[0] and core[1] <= end)):
            return None
        if core is None or type_.resolve_within(words[slice(*core)]) is None:
            is_slip = core is None and all(map(self._contexts.is_plain, words[start:end]))
            is_misplaced = core is None and self._vague.isdisjoint(words[max(start - 1, 0) : end + 1])
            return Fault(slot.span, name, is_slip=is_slip, is_misplaced=is_misplaced)
        if not self._vague.isdisjoint((*words[: core[0]][-1:], *words[core[1] : core[1] + 1])):
            return Fault(slot.span, name)
        span = self._as_trained(name, core, slot.span, words, high)
        for other in others:
            if overlap(other.span, span):
                a, b = other.span
                if span[0] <= a and b <= span[1]:
                    draft.remove(other)
                elif other.in_lexicon is None:
                    return Fault(span, name)
                else:
                    draft.change(other, (a, span[0]) if a < span[0] else (span[1], b))
        draft.change(slot, span)
        return None

    def _as_trained(self, name: str, core: Span, had: Span, words: list[str], limit: int) -> Span:
        """A value's span, with an article or a unit if the slot's examples had theirs inside it."""
        (start, end), usage, type_ = core, self._usage[name], self.types[name]
        if (
            words[start] in self._articles
            and (self._contexts.row(words[start]), self._contexts.classes[name]) in self._contexts.bigrams
            and type_.resolve(words[start + 1 : end]) == type_.resolve(words[start:end])
        ):
            start += 1
        while had[0] < start and words[start - 1] in usage.affixes:
            start -= 1
        if usage.holds_unit and (unit := self._unit(words[:limit], end)):
            end = unit[1][1]
        while end < had[1] and words[end] in usage.affixes:
            end += 1
        return start, end

    def _mend_cuts(self, draft: Draft, scan: Scan) -> Fault | None:
        """A slot with a part of a number gets the rest. An open one gets the numbers beside it too."""
        for number in scan.numbers:
            holders = [slot for slot in draft.parse.slots if overlap(slot.span, number)]
            if not _is_cut(holders, number):
                continue
            if len(holders) > 1 or holders[0].in_lexicon is None or holders[0].path[-1] in self.types:
                if all(self._is_own_number(slot, scan) for slot in holders) and self._is_shared(
                    draft, scan, number
                ):
                    continue
                return Fault(number, holders[0].path[-1])
            draft.change(holders[0], _union(holders[0].span, number))
        for one, other in zip(scan.numbers, scan.numbers[1:], strict=False):
            if one[1] == other[0] and (fault := self._mend_pair(draft, scan, one, other)):
                return fault
        return None

    def _is_own_number(self, slot: Slot, scan: Scan) -> bool:
        type_ = self.types.get(slot.path[-1], self._quantity)
        return bool(slot.in_lexicon) or type_.resolve_within(scan.words[slice(*slot.span)]) is not None

    def _is_shared(self, draft: Draft, scan: Scan, number: Span) -> bool:
        """Whether the leftmost reading is not the only one: "between one hundred and two hundred"."""
        is_alone = all(number[1] != start for start, _ in scan.numbers)
        if is_alone and self._quantity.resolve_within(scan.words[slice(*number)]) is not None:
            return False
        free = [at for at in range(*number) if not _holder(draft, (at, at + 1))]
        return all(self._contexts.is_plain(scan.words[at]) for at in free) and bool(
            _holder(draft, (number[1] - 1, number[1]))
        )

    def _mend_pair(self, draft: Draft, scan: Scan, one: Span, other: Span) -> Fault | None:
        """Two numbers side by side, of which a slot has only one."""
        first, second = _holder(draft, (one[1] - 1, one[1])), _holder(draft, (other[0], other[0] + 1))
        if first and second:
            is_split = first is not second and first.path == second.path
            return Fault(_union(one, other), first.path[-1]) if is_split else None
        slot, free = (first, other) if first else (second, one)
        if slot is None or slot.in_lexicon is None or self._is_a_word(scan.words, free):
            return None
        if slot.path[-1] in self.types or _holder(draft, free):
            return Fault(_union(one, other), slot.path[-1])
        if not (slot.in_lexicon and self._leaves_numbers_out):
            draft.change(slot, _union(slot.span, free))
        return None

    def _is_a_word(self, words: list[str], span: Span) -> bool:
        """Whether a number beside another is an article, a unit, or a pronoun as in "rate this one five"."""
        word, contexts = fold(words[span[0]]), self._contexts
        if span[1] - span[0] > 1 or word not in self._soft:
            return False
        before = contexts.row(words[span[0] - 1]) if span[0] else -1
        is_usual = (before, contexts.row(words[span[0]])) in contexts.bigrams
        return (
            is_usual
            or word in contexts.common
            or value_type("number", contexts.language).resolve([word]) != 1
        )

    def _place_the_rest(self, draft: Draft, scan: Scan) -> Fault | None:
        """A value in no slot goes to the one slot that could take it. A number is never just dropped."""
        parse, words = draft.parse, scan.words
        if all(_holder(draft, span) for span in scan.values):
            return None
        tops = {stack[:1] for stack in parse.stacks}
        paths = [path for top in tops for path in self._takes.get(top, ()) if path[-1] in self.types]
        offers: dict[Span, list[Path]] = defaultdict(list)
        for path in paths:
            if all(slot.path != path for slot in parse.slots):
                for span in scan.spans(self.types[path[-1]], 0, len(words)):
                    offers[span] += [path] if self._could_fill(path[-1], span, draft, scan) else []
        for span in sorted(offers, key=lambda span: span[0] - span[1]):
            is_free = not _holder(draft, span) and len(offers[span]) == 1
            if is_free and all(slot.path != offers[span][0] for slot in parse.slots):
                name = offers[span][0][-1]
                limit = min(
                    (s.span[0] for s in parse.slots if s.text and s.span[0] >= span[1]), default=len(words)
                )
                draft.add(offers[span][0], self._as_trained(name, span, span, words, limit))
        for number in scan.numbers if paths and not self._leaves_numbers_out else ():
            if not _holder(draft, number) and not self._is_filler(words[slice(*number)]):
                return Fault(number)
        return None

    def _is_filler(self, words: list[str]) -> bool:
        return all(self._contexts.is_plain(word) or fold(word) in self._soft for word in words)

    def _could_fill(self, name: str, span: Span, draft: Draft, scan: Scan) -> bool:
        type_, usage, said = self.types[name], self._usage[name], scan.words[slice(*span)]
        if _holder(draft, span) or type_.resolve(said) is None:
            return False
        if any(
            number != span
            and number[0] <= span[1]
            and span[0] <= number[1]
            and not (span[0] <= number[0] and number[1] <= span[1])
            for number in scan.numbers
        ):
            return False
        unit = self._unit(scan.words, span[1])
        if type_.name in NUMERIC and (unit or usage.needs_unit):
            return unit is not None and unit[0] in usage.units and not _holder(draft, unit[1])
        is_bare = self._quantity.resolve(said) is not None
        return unit is None and not self._is_filler(said) and not (is_bare and self._leaves_numbers_out)

    def _follow_unit(self, draft: Draft, slot: Slot, scan: Scan) -> Fault | None:
        """A number said with a unit that its slot never had belongs to the slot that has it, or to none."""
        name, words = slot.path[-1], scan.words
        core = self.types[name].core(words[slice(*slot.span)]) if name in self.types else None
        if core is None or (slot.in_lexicon and core[1] < slot.span[1] - slot.span[0]):
            return None
        span = slot.span[0] + core[0], slot.span[0] + core[1]
        unit, own = self._unit(words, span[1]), self._usage[name].units
        if unit is None and self._is_fraction_of_unit(words, span):
            return Fault(span, name)
        if unit is None or unit[0] in own or _holder(draft, unit[1]) not in (None, slot):
            return None
        if self.types[name].name not in NUMERIC:  # "twenty minutes" is no time and no money
            return Fault(span, name) if self._quantity.resolve(words[slice(*span)]) is not None else None
        rivals = [
            path
            for path in self._takes.get(slot.path[:1] if len(slot.path) > 1 else (), ())
            if path[:-1] == slot.path[:-1]
            and path[-1] in self.types
            and unit[0] in self._usage[path[-1]].units
        ]
        if len(rivals) == 1 and self.types[rivals[0][-1]].name in NUMERIC:
            draft.change(slot, self._as_trained(rivals[0][-1], span, span, words, len(words)), rivals[0])
            return None
        return Fault(span, name) if rivals or 0 < len(own) < _ANY_UNIT else None

    def _is_fraction_of_unit(self, words: list[str], span: Span) -> bool:
        """Whether a number is the half of "an hour and a half"."""
        before = [word for word in map(fold, words[: span[0]]) if word not in self._articles][-2:]
        value = self._quantity.resolve(words[slice(*span)])
        is_joined = len(before) == 2 and before[0] in self._numerals.units and before[1] in self._conjunctions
        return is_joined and value is not None and 0 < value < 1


def _is_cut(holders: list[Slot], number: Span) -> bool:
    return any(number[0] < slot.span[0] or slot.span[1] < number[1] for slot in holders)


def _holder(draft: Draft, span: Span) -> Slot | None:
    return next((slot for slot in draft.parse.slots if overlap(slot.span, span)), None)


def _union(one: Span, other: Span) -> Span:
    return min(one[0], other[0]), max(one[1], other[1])
