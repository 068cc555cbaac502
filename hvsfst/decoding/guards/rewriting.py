"""Other ways to read a word string: without its fillers, as corrected, or as two commands."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, compress, count
from operator import eq
from typing import NamedTuple

from hvsfst.decoding.guards.readings import Places, Transcript
from hvsfst.decoding.guards.repairs import ALIKE, SAME, Alignment, Unit, alignments, object_of, units_of
from hvsfst.decoding.usage import Tokens, Usage, intents_of, is_number, slot_token
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.text.cues import CORRECTIONS, FILLERS, JOINERS, NEGATIONS, QUESTIONS, Cue

Plausibility = Callable[[list[Interpretation]], float]
"""The log odds that some ranked parses are of a command of the domain."""

_MOST_REPAIRS = 3
_CLOSE_SCORE = 1.6
"""A repair whose alignment is further behind the best is not parsed."""
_SURE = 5.0
"""Plausibility beyond this makes no repair better than another."""
_LONG_VALUE = 2.5
"""A slot whose values have more words on average holds free text, in which "no" and "sorry" are words."""
_LONGEST_RESTART = 3
_MANY_JOINERS = 10
"""After an "and" that so many of an intent's examples have, only another intent's word starts a command."""


class Repair(NamedTuple):
    kind: str
    choices: list[tuple[float, Places]]
    """What may have been meant, with probabilities. No places at all is a retraction."""


class Split(NamedTuple):
    kind: str
    left: Places
    right: Places
    is_sequence: bool = False
    """They are joined by "then" or "but", which no negation reaches over."""


class Rewriter:
    """Looks at some words of a transcript, with their best parse."""

    def __init__(
        self, transcript: Transcript, places: Places, usage: Usage, plausibility: Plausibility
    ) -> None:
        self._transcript, self._places, self._usage = transcript, places, usage
        self._plausibility = plausibility
        self._words = transcript.words(places)
        self._best = _first_meant(transcript.parses(places))
        self._values = usage.said_values(self._best)
        self._examples = usage.examples(intents_of(self._best))
        self._cues = [cue for cue in usage.classes.find(self._words) if not self._is_in_listed_value(cue)]

    def _value_over(self, start: int, end: int) -> Slot | None:
        return next((slot for slot in self._values if slot.span[0] < end and start < slot.span[1]), None)

    def _is_in_listed_value(self, cue: Cue) -> bool:
        slot = self._value_over(cue.start, cue.end)
        return bool(
            slot and self._usage.is_listed(slot) and slot.span[0] <= cue.start < cue.end <= slot.span[1]
        )

    def without_fillers(self) -> Places:
        """Drop fillers that could mislead the parser, since it never saw them or took them for a value."""
        dropped = {at for cue in self._cues if self._misleads(cue) for at in range(cue.start, cue.end)}
        dropped.update(self._stutters(), self._false_starts())
        kept = tuple(place for at, place in enumerate(self._places) if at not in dropped)
        words, find = self._transcript.words(kept), self._usage.classes.find
        if not dropped or not any(map(self._usage.is_content, words)):
            return self._places
        # Without its "could you", a request may start as a question does.
        new_cues = {cue.kind for cue in find(words)} - {cue.kind for cue in find(self._words)}
        return self._places if new_cues & QUESTIONS else kept

    def _misleads(self, cue: Cue) -> bool:
        if cue.kind not in FILLERS:
            return False
        slot = self._value_over(cue.start, cue.end)
        if slot is None:
            return not self._usage.has_phrase(self._words[cue.start : cue.end])
        if cue.kind == "hesitation" or cue.start == 0:
            return True
        may_be_all = slot.span[0] >= cue.start and self._usage.mean_length(slot) > _LONG_VALUE
        is_last = cue.end == len(self._words) and not may_be_all
        return is_last and not self._is_value_word(cue, slot)

    def _is_value_word(self, cue: Cue, slot: Slot) -> bool:
        """Whether the slot's known values have the cue's words, as titles may."""
        return all(slot.path[-1] in self._usage.lists_with(word) for word in self._words[cue.start : cue.end])

    def _stutters(self) -> Iterator[int]:
        """The first of two like runs of words, where it is not in a value: "turn on turn on the light"."""
        for at, run in repetitions(self._words):
            slot = self._value_over(at, at + len(run))
            is_plain = not any(map(self._usage.is_content, run))
            is_slip = slot is None or (is_plain and not self._usage.is_listed(slot))
            if is_slip and not self._usage.has_phrase(run + run):
                yield from range(at, at + len(run))

    def _false_starts(self) -> Iterator[int]:
        """A value that a hesitation and another for its slot follow: "the hall, uh, kitchen light"."""
        for cue in (cue for cue in self._cues if cue.kind == "hesitation"):
            first, second = self._value_over(cue.start - 1, cue.start), self._value_over(cue.end, cue.end + 1)
            if first and second and first is not second and first.path == second.path:
                is_single = not self._examples.repeats(slot_token(first.path[-1]))
                if is_single and not any(map(is_number, self._words[first.span[0] : second.span[1]])):
                    yield from range(first.span[0], cue.end)

    def repair(self) -> Repair | None:
        """The first self-correction that can be made sense of."""
        for cue in self._cues:
            before, after = self._around(cue)
            if not before:
                continue
            slot = self._value_over(cue.start, cue.end)
            if cue.kind == "retraction" and not slot and not self._examples.cue_counts[cue.kind]:
                return Repair(cue.kind, [(1.0, ())])
            if cue.kind in CORRECTIONS and (found := self._corrected(cue, before, after, slot)):
                return found
            if cue.kind in NEGATIONS and not slot and (kept := self._without_contrast(cue, before, after)):
                return Repair("contrast", [(1.0, kept)])
        return None

    def _around(self, cue: Cue) -> tuple[Places, Places]:
        """The words before and after a cue, without the courtesies at their ends."""
        start, end, last = cue.start, cue.end, len(self._words)
        for other in reversed(self._cues):
            if other.kind in FILLERS or other.kind in CORRECTIONS:
                start = other.start if other.end == start else start
            if other.kind in FILLERS and other.end == last and other.start >= end:
                last = other.start
        return self._places[:start], self._places[end:last]

    def _units(self, places: Places) -> list[Unit]:
        parse = _first_meant(self._transcript.parses(places))
        return units_of(self._transcript.words(places), self._usage, self._usage.said_values(parse))

    def _corrected(self, cue: Cue, before: Places, after: Places, slot: Slot | None) -> Repair | None:
        kind, usage, words = cue.kind, self._usage, self._transcript.words(after)
        if kind == "possible_correction":
            if slot and (self._is_value_word(cue, slot) or usage.mean_length(slot) > _LONG_VALUE):
                return None
            if after and self._is_usual(cue):
                return None
        if not after:
            return None if slot or self._examples.cue_counts[kind] else Repair("retraction", [(1.0, ())])
        said = self._units(before)
        is_restart = self._opens_command(words)
        if is_restart:
            after = self._with_antecedent(before, said, after)
        found = alignments(said, units_of(self._transcript.words(after), usage), usage)
        least = ALIKE if kind == "possible_correction" else 0.0
        scores = {
            _spliced(before, after, one): one.score
            for one in found[:_MOST_REPAIRS]
            if one.score >= max(least, found[0].score - _CLOSE_SCORE)
        }
        if is_restart or (kind == "correction" and not scores):
            scores.setdefault(after, max(scores.values(), default=0.0))
        if not scores:
            return None
        if slot:
            kind = f"{kind} in a value"
        elif kind == "possible_correction" and self._may_exclude(cue, found[0]):
            kind = "correction or exclusion"
        odds = {places: self._odds(places) for places in scores}
        if cue.kind == "possible_correction" and found[0].score < SAME and max(odds.values()) < 0:
            return None
        weights = {places: math.exp(score + _clipped(odds[places])) for places, score in scores.items()}
        return Repair(kind, [(weight / sum(weights.values()), places) for places, weight in weights.items()])

    def _is_usual(self, cue: Cue) -> bool:
        """Whether the intent's examples have the marker before the same word or slot, as in "no sugar"."""
        slot, last = self._value_over(cue.end, cue.end + 1), self._words[cue.end - 1]
        return (last, slot_token(slot.path[-1]) if slot else self._words[cue.end]) in self._examples.pairs

    def _may_exclude(self, cue: Cue, repair: Alignment) -> bool:
        """In "with ham, no onions", where examples list several toppings, the "no" may correct nothing."""
        word = self._words[cue.end]
        if self._words[cue.start] not in self._usage.classes.negators or is_number(word) or not repair.values:
            return False
        return any(self._examples.repeats(slot_token(name)) for name in self._usage.lists_with(word))

    def _without_contrast(self, cue: Cue, before: Places, after: Places) -> Places | None:
        """ "To Bob, not to Alice" is "to Bob"."""
        instead = units_of(self._transcript.words(after), self._usage)
        first = next((unit for unit in instead if self._usage.is_content(unit.word) or unit.is_value), None)
        if first is None or not first.is_value or self._is_usual(cue):
            return None
        said = self._units(before)
        if not any(unit.classes & first.classes for unit in said):
            return None
        best = alignments(said, instead, self._usage)[0]
        return before + after[best.copied :] if best.values and best.score >= ALIKE else None

    def splits(self) -> Iterator[Split]:
        """Ways to take the words as two commands, each of which can stand alone."""
        for cue in self._cues:
            if cue.kind in JOINERS:
                before, after = self._around(cue)
                if before and after:
                    found = chain(self._elliptical(cue, before, after), self._coordinated(cue, before, after))
                    yield from filter(self._adds_something, found)

    def _adds_something(self, split: Split) -> bool:
        """False if the parser found all that the halves say, and repeats only slots that examples repeat."""
        halves = [_first_meant(self._transcript.parses(half)) for half in (split.left, split.right)]
        left, right = ({slot.path for slot in half.slots} for half in halves)
        if left and right and left.isdisjoint(right) and intents_of(halves[0]) == intents_of(halves[1]):
            return False  # one command, told in two parts
        leaves = {(slot.path, slot.value) for slot in self._best.slots}
        repeated = [path[-1] for path, n in Counter(path for path, _ in leaves).items() if n > 1]
        return (
            not all(self._examples.repeats(slot_token(name)) for name in repeated)
            or leaves != {(slot.path, slot.value) for half in halves for slot in half.slots}
            or {*intents_of(self._best)} != {intent for half in halves for intent in intents_of(half)}
        )

    def _elliptical(self, cue: Cue, before: Places, after: Places) -> Iterator[Split]:
        """ "Turn on the kitchen and bedroom lights"; "send ten dollars to Bob and twenty to Ann"."""
        if self._value_over(cue.start, cue.end) and not self._follows_listed(cue):
            return
        instead = units_of(self._transcript.words(after), self._usage)
        first = next((unit for unit in instead if self._usage.is_content(unit.word) or unit.is_value), None)
        if first is None or not first.is_value or (self._has_joiners() and self._is_in_slot(cue, first)):
            return
        said = self._units(before)
        found = alignments(said, instead, self._usage)
        if found and found[0].values and found[0].score >= ALIKE:
            best = found[0]
            left, right = before + after[best.copied :], _spliced(before, after, best)
            # What follows may be a command of its own, which the left one does not share.
            cut = next((c.start for c in self._cues if c.kind in JOINERS and c.start > cue.start), None)
            if cut is not None:
                left = before + tuple(p for p in after[best.copied :] if p in self._places[:cut])
            if self._odds(left) > 0 and self._odds(right, None if cut is None else self._places[cut:]) > 0:
                yield Split("ellipsis", left, right)

    def _follows_listed(self, cue: Cue) -> bool:
        """Whether listed values stand on both sides, so that a value over the joiner may be a misparse."""
        slot = self._value_over(cue.start, cue.end)
        sides = (self._words[cue.start - 1], self._words[cue.end])
        is_short = slot is not None and self._usage.mean_length(slot) < ALIKE
        return (
            is_short and slot is not None and all(slot.path[-1] in self._usage.lists_with(w) for w in sides)
        )

    def _has_joiners(self) -> bool:
        return any(self._examples.cue_counts[kind] for kind in JOINERS)

    def _is_in_slot(self, cue: Cue, unit: Unit) -> bool:
        """Whether the parser has found a place for the value after a joiner."""
        slot = self._value_over(cue.end + unit.start, cue.end + unit.end)
        return slot is not None and slot.span[0] >= cue.end

    def _coordinated(self, cue: Cue, before: Places, after: Places) -> Iterator[Split]:
        usage, words = self._usage, self._transcript.words(after)
        opens, slot = self._opens_command(words), self._value_over(cue.start, cue.end)
        is_wordy = sum(self._examples.cue_counts[kind] for kind in JOINERS) >= _MANY_JOINERS
        if (is_wordy or not opens) and ((slot and not opens) or not self._is_foreign(words)):
            return
        if len(before) == 1 and not usage.is_example(self._transcript.words(before)):
            return  # a verb that shares the other's object: "lock and unlock the door"
        if self._odds(before) < 0 and not self._is_guarded(self._transcript.words(before)):
            return
        if any(word in usage.classes.pronouns for word in words):
            after = self._with_antecedent(before, self._units(before), after)
        cut = next((c.start for c in self._cues if c.kind in JOINERS and c.start > cue.start), None)
        odds = self._odds(after)
        if odds < 0 and cut is not None:
            odds = self._odds(after, self._places[cut:])
        if odds < 0 and not self._is_guarded(words):
            return
        intents = [intents_of(_first_meant(self._transcript.parses(part))) for part in (before, after)]
        kind = "two intents in a value" if slot and slot.span[0] < cue.start else "two intents"
        if intents[0] != intents[1] or opens:
            kind = kind if intents[0] != intents[1] else "one intent twice"
            yield Split(kind, before, after, cue.kind == "sequence")

    def _is_guarded(self, words: Tokens) -> bool:
        """A negated or corrected clause looks strange until the guards have read it."""
        return any(cue.kind in ("prohibition", *CORRECTIONS) for cue in self._usage.classes.find(words))

    def _opens_command(self, words: Tokens) -> bool:
        usage = self._usage
        cues = [cue for cue in usage.classes.find(words) if cue.kind not in ("hesitation", "courtesy")]
        if cues and cues[0].start == 0 and cues[0].kind in ("request", "prohibition", *QUESTIONS):
            return True
        return usage.is_opener(words[0]) or usage.is_opener(usage.first_content(words))

    def _is_foreign(self, words: Tokens) -> bool:
        """Whether there is a word that other intents use, and this one does not."""
        stems = map(self._usage.classes.stem, filter(self._usage.is_content, words))
        return any(
            stem in self._usage.stem_counts and stem not in self._examples.stem_shares for stem in stems
        )

    def _with_antecedent(self, before: Places, said: list[Unit], after: Places) -> Places:
        """A command's "it" or "them" replaced by the object of the one before, unless examples say it so."""
        words, usage = self._transcript.words(after), self._usage
        at = next((at for at, word in enumerate(words) if at and word in usage.classes.pronouns), None)
        named = object_of(said, usage)
        if at is None or not named:
            return after
        parse = _first_meant(self._transcript.parses(after))
        is_value = any(slot.span[0] < at < slot.span[1] for slot in usage.said_values(parse))
        is_idiom = (words[at - 1], words[at]) in usage.examples(intents_of(parse)).pairs
        resolved = after[:at] + before[named.start : named.stop] + after[at + 1 :]
        return after if is_value or (is_idiom and self._odds(after) >= self._odds(resolved)) else resolved

    def _odds(self, places: Places, without: Places | None = None) -> float:
        places = tuple(place for place in places if place not in without) if without else places
        return self._plausibility(self._transcript.parses(places)) if places else -math.inf


def repetitions(words: Tokens) -> Iterator[tuple[int, Tokens]]:
    """Each short run of words that is said again at once, with its place. Numbers repeat by right."""
    for size in range(1, _LONGEST_RESTART + 1):
        for at in compress(count(), map(eq, words, words[size:])):
            run = words[at : at + size]
            if run == words[at + size : at + 2 * size] and not any(map(is_number, run)):
                yield at, run


def _clipped(odds: float) -> float:
    return min(max(odds, -2 * _SURE), _SURE)


def _spliced(before: Places, after: Places, alignment: Alignment) -> Places:
    return before[: alignment.start] + after + before[alignment.end :]


def _first_meant(parses: list[Interpretation]) -> Interpretation:
    return next((parse for parse in parses if parse.meaning), parses[0])
