"""The rescorer that holds parses to what their slots can take, and resolves their typed values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise

from hvsfst.decoding.interpret import as_written
from hvsfst.decoding.slots.closed import ClosedSlots, Gap
from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Fault, Path, Span
from hvsfst.decoding.slots.typed import Scan, TypedSlots
from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.builtin.reader import ANY_DAY
from hvsfst.grammar.builtin.value_type import NUMERIC, has_type
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.text.normalise import fold

_OTHER_WORDS, _SAME_WORDS = 0.25, 0.02
"""A sound parse takes over from the faulty ones as readily as the empty meaning does when it has this share
of their probability. One that hears other words must be likely; one that explains the same need not."""
_REPEAT_NEW, _REPEAT_KNOWN = 0.05, 0.3
"""What a parse keeps when a slot repeats that never did in training: with a new value; with known ones."""
_DIGITS = re.compile(r"-?\d+(\.\d+)?")


class SlotChecks:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self._lexicon, self._specs = model_data.lexicon, model_data.lexicon.slots
        self._contexts, stacks = Contexts(model_data), model_data.root.stacks
        self._is_exact = model_data.method == "grammar"
        nonterminals = model_data.root.nonterminals
        novel = set(nonterminals["stack"][nonterminals["optional"] > 0].tolist())
        self._takes: dict[Path, list[Path]] = defaultdict(list)
        for node, (label, path) in enumerate(zip(stacks.labels, stacks.paths, strict=True)):
            if label.is_verbatim and node not in novel:
                self._takes[path[:1] if len(path) > 1 else ()].append(path)
        self._with_specs = {path for path in stacks.paths[1:] if path[-1] in self._specs}
        self._trained = {path for paths in self._takes.values() for path in paths}
        self._repeating = {stacks.paths[node][-1] for node in stacks.repeats}
        self._closed = ClosedSlots(self._specs, self._contexts, self._takes)
        self._off_list = {n: set(s.off_list) for n, s in self._specs.items() if s.off_list is not None}

    @cached_property
    def _typed(self) -> TypedSlots | None:
        has_numbers = has_type("quantity", self._contexts.language)
        return TypedSlots(self._lexicon, self._contexts, self._takes) if has_numbers else None

    def __call__(
        self, parses: list[Interpretation], utterance: Utterance, settings: Settings
    ) -> list[Interpretation]:
        scans: dict[str, Scan] = {}
        gaps: dict[object, list[Gap]] = {}
        sound, faulty, typed = [], [], self._typed
        for parse in parses:
            fault, paths = None, {slot.path for slot in parse.slots}
            has_specs = not paths.isdisjoint(self._with_specs)
            if parse.meaning and not self._is_exact:
                if parse.text not in scans:
                    scans[parse.text] = (
                        typed.scan(parse.text.split()) if typed else Scan(parse.text.split(), [])
                    )
                scan = scans[parse.text]
                if (
                    has_specs
                    or self._closed.beliefs
                    or scan.stand_ins
                    or len(paths) < len(parse.slots)
                    or (scan.values and (not self._trained >= paths or self._cuts(parse, scan)))
                ):
                    fault, has_specs = self._fault(parse, scan, utterance, gaps), bool(self._specs)
            for slot in parse.slots if has_specs else ():
                if slot.path[-1] in self._specs and slot.value is not None:
                    fault = self._annotate(slot, parse.text.split(), utterance) or fault
            if fault:
                faulty.append((parse, fault))
            else:
                sound.append(parse)
        return _redistributed(sound, faulty, self._contexts) if faulty else parses

    @staticmethod
    def _cuts(parse: Interpretation, scan: Scan) -> bool:
        """Whether some value is not inside one slot, or has a number beside it, and so may need mending."""
        for start, end in scan.values:
            if not any(slot.span[0] <= start and end <= slot.span[1] for slot in parse.slots):
                return True
        return any(one[1] == other[0] for one, other in pairwise(scan.numbers))

    def ranked(
        self, meanings: list[Interpretation], utterance: Utterance, settings: Settings
    ) -> list[Interpretation]:
        """The same for a list of distinct meanings, which is merged again only if it changes."""
        before = [(one.meaning, one.probability) for one in meanings]
        checked = self(meanings, utterance, settings)
        is_same = before == [(one.meaning, one.probability) for one in checked]
        return checked if is_same else merge_by_meaning(checked)

    def _fault(
        self, parse: Interpretation, scan: Scan, utterance: Utterance, gaps: dict[object, list[Gap]]
    ) -> Fault | None:
        typed, faults = self._typed, []
        if typed and (fault := typed.check(parse, scan, partial(self._value_of, utterance, scan.words))):
            return fault
        if self._closed.beliefs and (fault := self._closed.check(parse, scan.words, gaps)):
            faults.append(fault)
        if len(parse.slots) > 1 and (fault := self._repeat(parse.slots, scan.words)):
            faults.append(fault)
        return min(faults, key=lambda fault: fault.keeps) if faults else None

    def _value_of(self, utterance: Utterance, words: list[str], name: str, span: Span) -> tuple[str, bool]:
        ids = self._contexts.vocabulary.describe(words[slice(*span)])["key"].tolist()
        value = self._lexicon.value_of(name, ids)
        if value is None and self._typed and name in self._typed.types:
            value = self._in_digits.get((name, str(self._typed.types[name].resolve(words[slice(*span)]))))
        return value or as_written(utterance, words, *span), value is not None

    @cached_property
    def _in_digits(self) -> dict[tuple[str, str], str]:
        """The known values that are written in digits, by their slot and what they resolve to."""
        types = self._typed.types if self._typed else {}
        numeric = {name for name, found in types.items() if found.name in (*NUMERIC, "digits")}
        return {
            (name, str(types[name].resolve_written(value))): value
            for name, value, _, _ in self._lexicon.of(numeric)
            if _DIGITS.fullmatch(value) and types[name].resolve_written(value) is not None
        }

    def _repeat(self, slots: Sequence[Slot], words: list[str]) -> Fault | None:
        """A slot that never repeated in training may still do so in a list: "the hall and kitchen lights"."""
        if len({slot.path for slot in slots}) == len(slots):
            return None
        latest: dict[Path, Slot] = {}
        for slot in slots:
            before = latest.get(slot.path)
            latest[slot.path] = slot
            if before and slot.in_lexicon is not None and self._repeating.isdisjoint(slot.path):
                between = set(map(fold, words[before.span[1] : slot.span[0]]))
                if before.in_lexicon is None or between & self._contexts.numerals.word_class("conjunctions"):
                    continue
                are_known = (before.in_lexicon and slot.in_lexicon) or self._is_typed(slot)
                is_guarded = are_known and slot.path[-1] in self._specs
                if is_guarded and not any(self._is_slip(other, words) for other in slots):
                    return Fault(slot.span, slot.path[-1], _REPEAT_KNOWN, repeats=before.span)
                return Fault(slot.span, slot.path[-1], _REPEAT_NEW, is_slip=True)
        return None

    def _is_slip(self, slot: Slot, words: list[str]) -> bool:
        is_new = slot.in_lexicon is False and not self._is_typed(slot)
        return is_new and all(map(self._contexts.is_plain, words[slice(*slot.span)]))

    def _is_typed(self, slot: Slot) -> bool:
        return self._typed is not None and slot.path[-1] in self._typed.types

    def _annotate(self, slot: Slot, words: list[str], utterance: Utterance) -> Fault | None:
        """Set `listed` and `resolved`. An exact grammar's "february thirtieth" is found out here."""
        name, value = slot.path[-1], slot.value or ""
        if name in self._off_list:
            slot.listed = slot.in_lexicon is not False and value not in self._off_list[name]
        if not (self._typed and name in self._typed.types):
            return None
        type_, today = self._typed.types[name], utterance.now and utterance.now.date()
        slot.resolved = self._typed.resolve(slot, words, today)
        if slot.resolved is None:
            return (
                Fault(slot.span, name)
                if slot.in_lexicon is False or type_.resolve_within(slot.text.split(), ANY_DAY)
                else None
            )
        slot.number = slot.resolved if type_.name in NUMERIC else slot.number
        if slot.in_lexicon is False and not self._specs[name].is_closed:
            slot.in_lexicon = True
        return None


def _redistributed(
    sound: list[Interpretation], faulty: list[tuple[Interpretation, Fault]], contexts: Contexts
) -> list[Interpretation]:
    """What a faulty parse loses goes to the sound ones that put it right, and else to the empty meaning.

    It never goes to one that just leaves the value out.
    """
    losses = [parse.probability * (1 - fault.keeps) for parse, fault in faulty]
    at_fault = sum(loss for loss, (_, fault) in zip(losses, faulty, strict=True) if not fault.is_slip)
    gains, to_empty, to_all = [0.0] * len(sound), 0.0, 0.0
    for loss, (parse, fault) in zip(losses, faulty, strict=True):
        parse.probability -= loss
        if fault.is_slip:
            to_all += loss
        elif loss:
            words = parse.text.split()
            wrong = [at for at in range(*fault.span) if not contexts.is_plain(words[at])] or range(
                *fault.span
            )
            claims = [_claim(other, parse, fault, wrong) for other in sound]
            total = sum(claims) + at_fault
            gains = [gain + loss * claim / total for gain, claim in zip(gains, claims, strict=True)]
            to_empty += loss * at_fault / total
    for parse, gain in zip(sound, gains, strict=True):
        parse.probability += gain
    kept = [*sound, *(parse for parse, _ in faulty if parse.probability > 0)]
    rest = sum(parse.probability for parse in kept) + to_empty
    for parse in kept if rest else ():
        parse.probability *= 1 + to_all / rest
    to_empty += to_all * (to_empty / rest if rest else 1.0)
    held, first = sum(p.probability for p in kept), max((p.probability for p in kept), default=0.0)
    if first <= to_empty < held:  # a sum over a minority must not outrank a flat majority's best parse
        scale = (held + to_empty) / (held + 0.99 * first)
        for parse in kept:
            parse.probability *= scale
        to_empty = 0.99 * first * scale
    best = faulty[losses.index(max(losses))][0]
    return [*kept, empty_meaning(to_empty, best.text)] if to_empty or not kept else kept


def _claim(heir: Interpretation, parse: Interpretation, fault: Fault, wrong: Sequence[int]) -> float:
    """How strongly a sound parse takes over from one that has the words at `wrong` wrong."""
    if not heir.meaning or _tops(heir) != _tops(parse):
        return 0.0
    if heir.text != parse.text:
        has_value = fault.name is None or any(slot.path[-1] == fault.name for slot in heir.slots)
        return has_value * heir.probability / _OTHER_WORDS
    if fault.is_misplaced and any(slot.path[-1] == fault.name for slot in heir.slots):
        return heir.probability / _SAME_WORDS
    known = [slot.span for slot in heir.slots if slot.in_lexicon or fault.repeats or fault.is_misplaced]
    wrong = [*wrong, *range(*fault.repeats or (0, 0))]
    is_explained = all(any(a <= at < b for a, b in known) for at in wrong)
    is_sure = not fault.is_misplaced or all(slot.in_lexicon is not False for slot in heir.slots)
    return is_explained * heir.probability / (_SAME_WORDS if is_sure else _OTHER_WORDS)


def _tops(parse: Interpretation) -> set[str]:
    return {stack[0] for stack in parse.stacks if stack}
