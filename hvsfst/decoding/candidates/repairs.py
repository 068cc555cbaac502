"""Other ways to read a word string: without its fillers, as its speaker corrected it, or without a remark.

Each reading is parsed as a sentence of its own. The scorer weighs it by its features here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import compress, count, islice
from operator import eq
from typing import NamedTuple

from hvsfst.decoding.candidates.candidate import Features
from hvsfst.decoding.candidates.rough_copy import ALIKE, SAME, Unit, alignments, object_of, units_of
from hvsfst.decoding.usage import Tokens, Usage, keys_of, slot_token
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.syntax import intents_of
from hvsfst.text import cues as kinds
from hvsfst.text.cues import FILLERS, JOINERS, Cue

Places = tuple[int, ...]
"""Some of a sentence's words, by their positions, in the order in which they are to be read."""

# These bound the work on one word string.
_LONGEST_REPAIRED = 60
_MOST_READINGS = 8
_ALIGNMENTS_TRIED = 3
_LONGEST_RESTART = 3
_LONG_VALUE = 2.5
"""A slot whose values have more words on average holds free text, in which "no" and "thanks" are words."""
_BINDING = kinds.CONDITIONS | kinds.CORRECTIONS | {"prohibition", "retraction", "supposition", "how_to"}
"""Words with such a cue bear on the command beside them, and so are no mere remark."""
_REPAIRING = kinds.CORRECTIONS | kinds.NEGATIONS | JOINERS | FILLERS | {"remark"}


class Reading(NamedTuple):
    places: Places
    features: Features


def readings(parse: Interpretation, usage: Usage) -> list[Reading]:
    """The words of a string's best parse without their fillers, and then their repairs. Often none."""
    words = keys_of(parse.text)
    may_change = (
        any(cue.kind in _REPAIRING for cue in usage.classes.find(words))
        or len(set(words)) < len(words)
        or not usage.classes.auxiliaries.isdisjoint(words[1:])
        or any(map(str.startswith, words[1:], words))
        or any(_compounds(words, usage))
    )
    if not may_change or len(words) > _LONGEST_REPAIRED:
        return []
    return _Transcript(parse, usage).readings()


class _Transcript:
    def __init__(self, parse: Interpretation, usage: Usage) -> None:
        self._usage = usage
        self._keys = keys_of(parse.text)
        self._whole = tuple(range(len(self._keys)))
        self._values = usage.said_values(parse)
        self._listed = [slot.span for slot in self._values if usage.is_listed(slot)]
        self._found: dict[Places, list[Cue]] = {}
        self._examples = usage.examples(intents_of(parse.meaning))

    def readings(self) -> list[Reading]:
        fillers = {at for cue in self._cues(self._whole) if self._misleads(cue) for at in range(*cue[1:])}
        fillers.update(self._stutters(tuple(at for at in self._whole if at not in fillers)))
        asked = {cue.start for cue in self._cues(self._whole) if cue.kind == "request"} & fillers
        found: dict[Places, Features] = {}
        for places, features in islice(self._proposals(), _MOST_READINGS):
            fluent = self._fluent(places, fillers)
            found.setdefault(fluent, features | ({"request": 1.0} if asked and fluent != places else {}))
        return [Reading(*reading) for reading in found.items()] if [*found] != [self._whole] else []

    def _proposals(self) -> Iterator[Reading]:
        yield Reading(self._whole, {})
        for propose in (
            self._corrections,
            self._contrasts,
            self._remarks,
            self._antecedents,
            self._inversions,
        ):
            for places, features in propose(self._whole):
                yield Reading(places, {"repair": 1.0, **features})

    def _words(self, places: Places) -> Tokens:
        return self._keys if places is self._whole else tuple([self._keys[at] for at in places])

    def _value_over(self, start: int, end: int) -> Slot | None:
        return next((slot for slot in self._values if slot.span[0] < end and start < slot.span[1]), None)

    def _cues(self, places: Places) -> list[Cue]:
        """Those that are not part of a listed value. They index `places`."""
        if places not in self._found:
            self._found[places] = [
                cue
                for cue in self._usage.classes.find(self._words(places))
                if not any(
                    start <= places[cue.start] and places[cue.end - 1] < end for start, end in self._listed
                )
            ]
        return self._found[places]

    def _fluent(self, places: Places, fillers: set[int]) -> Places:
        """The places less the fillers, unless that leaves no content or starts as a question would."""
        kept = tuple(at for at in places if at not in fillers)
        if kept == places or not any(map(self._usage.is_content, self._words(kept))):
            return places
        new_cues = {cue.kind for cue in self._cues(kept)} - {cue.kind for cue in self._cues(places)}
        return places if new_cues & kinds.QUESTIONS else kept

    def _misleads(self, cue: Cue) -> bool:
        """Whether it is a filler that the examples lack, or that the parser took into a value."""
        if cue.kind not in FILLERS:
            return False
        said = self._keys[cue.start : cue.end]
        slot = self._value_over(cue.start, cue.end)
        if slot is None:
            return not self._usage.has_phrase(said)
        if cue.kind == "hesitation" or cue.start == 0:
            return True
        may_be_all = slot.span[0] >= cue.start and self._usage.mean_length(slot) > _LONG_VALUE
        is_value_word = all(slot.path[-1] in self._usage.lists_with(word) for word in said)
        return cue.end == len(self._keys) and not (may_be_all or is_value_word)

    def _stutters(self, places: Places) -> Iterator[int]:
        """The first of two like runs of words, "turn on turn on", or a word broken off: "kit kitchen"."""
        usage = self._usage
        words = self._words(places)
        for at, run in _repetitions(words, usage):
            slot = self._value_over(places[at], places[at + len(run) - 1] + 1)
            is_word_of_value = slot and (usage.is_listed(slot) or any(map(usage.is_content, run)))
            is_said_again = slot and slot.span[1] <= places[at + len(run)]
            if (is_said_again or not is_word_of_value) and not usage.has_phrase(run + run):
                yield from places[at : at + len(run)]
        for at in compress(count(), map(str.startswith, words[1:], words)):
            is_known = usage.classes.stem(words[at]) in usage.stem_counts or usage.lists_with(words[at])
            slot = self._value_over(places[at], places[at] + 1)
            if slot and slot.resolved is not None:
                continue  # "mil" is no false start of "millones"
            if usage.is_content(words[at]) and not (
                is_known or usage.is_number(words[at]) or words[at] == words[at + 1]
            ):
                yield places[at]

    def _units(self, places: Places) -> list[Unit]:
        """With the parse's values that stand whole among the places."""
        values = {
            places.index(slot.span[0]): slot
            for slot in self._values
            if self._usage.is_listed(slot) and set(range(*slot.span)) <= set(places)
        }
        return units_of(self._words(places), self._usage, values)

    def _around(self, places: Places, cue: Cue) -> tuple[Places, Places]:
        """The words before and after a cue, without the fillers and corrections beside it or at the end."""
        start = cue.start
        end = cue.end
        last = len(places)
        cues = self._cues(places)
        for other in reversed(cues):
            if other.end == start and other.kind in FILLERS | kinds.CORRECTIONS:
                start = other.start
            if other.end == last and other.start >= end and other.kind in FILLERS:
                last = other.start
        for other in cues:
            if other.start == end and (other.kind == "hesitation" or other.kind in kinds.CORRECTIONS):
                end = other.end
        return places[:start], places[end:last]

    def _corrections(self, places: Places) -> Iterator[Reading]:
        """Later words replace those that they line up with. The best such reading may be corrected again."""
        for cue in self._cues(places):
            if cue.kind in kinds.CORRECTIONS or cue.kind == "hesitation":
                found = self._corrected(places, cue)
                for reading in found[:1]:
                    for again, features in self._corrections(reading.places):
                        yield Reading(again, {**reading.features, **features})
                yield from found
                if found:
                    return

    def _corrected(self, places: Places, cue: Cue) -> list[Reading]:
        before, after = self._around(places, cue)
        if not (before and after) or (cue.kind == "possible_correction" and self._is_usual(places, cue)):
            return []
        is_restart = cue.kind != "hesitation" and self._opens_command(after)
        if is_restart:
            after = self._with_antecedent(before, after)
        aligned = alignments(self._units(before), self._units(after), self._usage)[:_ALIGNMENTS_TRIED]
        if cue.kind == "hesitation":
            aligned = [
                one for one in aligned[:1] if one.values and one.end == len(before) and one.score >= SAME
            ]
        least = 0.0 if cue.kind == "correction" else ALIKE
        slot = self._value_over(places[cue.start], places[cue.end - 1] + 1)
        features = {cue.kind: 1.0}
        if slot:
            features["in_text" if self._usage.mean_length(slot) > _LONG_VALUE else "in_name"] = 1.0
        found = [
            Reading(
                before[: one.start] + after + before[one.end :],
                features
                | {"alignment": min(one.score, 2 * SAME) / SAME, "lag": aligned[0].score - one.score},
            )
            for one in aligned
            if one.score >= least
        ]
        if is_restart or (cue.kind == "correction" and not found):
            found.append(Reading(after, features | {"restart" if is_restart else "unaligned": 1.0}))
        return found

    def _is_usual(self, places: Places, cue: Cue) -> bool:
        """Whether the intent's examples have the cue before the same word or slot, as in "no sugar"."""
        last, following = places[cue.end - 1 : cue.end + 1]
        slot = self._value_over(following, following + 1)
        token = slot_token(slot.path[-1]) if slot else self._keys[following]
        return (self._keys[last], token) in self._examples.pairs

    def _opens_command(self, places: Places) -> bool:
        usage = self._usage
        words = self._words(places)
        cues = [cue for cue in usage.classes.find(words) if cue.kind not in ("hesitation", "courtesy")]
        if cues and cues[0].start == 0 and cues[0].kind in ("request", "prohibition", *kinds.QUESTIONS):
            return True
        return usage.is_opener(words[0]) or usage.is_opener(usage.first_content(words))

    def _contrasts(self, places: Places) -> Iterator[Reading]:
        """ "To Bob, not to Alice" is "to Bob". "Lock it, but don't call me" is "lock it"."""
        cue = next((cue for cue in self._cues(places) if cue.kind in kinds.NEGATIONS and cue.start), None)
        before, after = self._around(places, cue) if cue else ((), ())
        if not (cue and before and after) or self._is_usual(places, cue):
            return
        instead = self._units(after)
        first = next((unit for unit in instead if self._usage.is_content(unit.word) or unit.is_value), None)
        said = self._units(before)
        joiner = next((c for c in self._cues(before) if c.kind in JOINERS and c.end == len(before)), None)
        if first and first.is_value and any(unit.classes & first.classes for unit in said):
            best = alignments(said, instead, self._usage)[0]
            if best.values and best.score >= ALIKE:
                yield Reading(
                    before[: joiner.start if joiner else None] + after[best.copied :], {"contrast": 1.0}
                )
        elif joiner and joiner.start and cue.kind == "prohibition":
            shared = set(self._words(before)) & set(self._words(after))
            if not any(map(self._usage.is_content, shared)):  # else it is an exception to the command
                yield Reading(before[: joiner.start], {"negated_clause": 1.0})

    def _remarks(self, places: Places) -> Iterator[Reading]:
        """A command without a statement before or after it: "it's dark, lights on", "shut it, I'm cold"."""
        usage = self._usage
        words = self._words(places)
        cues = self._cues(places)
        governing = usage.classes.function_words - usage.classes.closers
        for cue in cues:
            follows_command = cue.start > 1 and words[cue.start - 1] not in governing
            if cue.kind in ("remark", "denial") and follows_command and cue.end < len(words):
                yield from self._without(places[cue.start :], places[: cue.start], "remark_after")
                break
        starts = {cue.start for cue in cues if cue.kind == "request"}
        starts |= {cue.end for cue in cues if cue.kind == "courtesy"}
        negating = (cue for cue in cues if cue.kind in kinds.NEGATIONS or cue.kind == "habit")
        negated = {at for cue in negating for at in range(cue.start + 1, cue.end + 1)}
        for at in range(2, len(words) - 1):
            is_governed = words[at - 1] in governing or at in negated
            may_start = (at in starts or not is_governed) and self._starts_command(places[at:])
            if may_start and self._is_statement(places[:at]):
                yield from self._without(places[:at], places[at:], "remark_before")
                break

    def _starts_command(self, places: Places) -> bool:
        first = self._keys[places[0]]
        if self._usage.is_content(first):
            return self._usage.is_opener(first) and self._usage.has_phrase((first,))
        cues = self._cues(places) if self._usage.classes.can_open("request", first) else ()
        return any(cue.start == 0 and cue.kind == "request" for cue in cues)

    def _is_statement(self, places: Places) -> bool:
        """Whether the words have a finite verb of their own, as far as word lists can tell."""
        words = self._usage.without_fillers(self._words(places))
        has_verb = not self._usage.classes.auxiliaries.isdisjoint(words[1:])
        has_verb |= any(cue.kind in ("remark", "report", "denial") for cue in self._usage.classes.find(words))
        return has_verb and any(map(self._usage.is_content, words))

    def _without(self, remark: Places, command: Places, side: str) -> Iterator[Reading]:
        usage = self._usage
        if any(cue.kind in _BINDING for cue in self._cues(remark)):
            return
        content = [word for word in self._words(remark) if usage.is_content(word)]
        features = {
            side: 1.0,
            "remark_has_value": float(
                any(usage.is_number(word) or usage.lists_with(word) for word in content)
            ),
            "remark_known_words": math.log1p(
                sum(usage.classes.stem(w) in usage.stem_counts for w in content)
            ),
        }
        slot = self._value_over(remark[0], remark[0] + 1)
        if slot and usage.mean_length(slot) > _LONG_VALUE:
            features["remark_in_text"] = 1.0
        yield Reading(command, features)

    def _antecedents(self, places: Places) -> Iterator[Reading]:
        """ "Open the vent and then close it", with the first command's object for the "it"."""
        for cue in self._cues(places):
            before, after = places[: cue.start], places[cue.end :]
            if cue.kind in JOINERS and before and (resolved := self._with_antecedent(before, after)) != after:
                yield Reading(places[: cue.end] + resolved, {"antecedent": 1.0})
                return

    def _inversions(self, places: Places) -> Iterator[Reading]:
        """ "The fan in the attic" as "the attic fan", if that is a value and "attic" alone is none."""
        for head, modifier in _compounds(self._words(places), self._usage):
            slot = self._value_over(places[modifier], places[modifier] + 1)
            if not (slot and self._usage.is_listed(slot)):
                yield Reading(
                    (*places[:head], places[modifier], places[head], *places[modifier + 1 :]),
                    {"inversion": 1.0},
                )

    def _with_antecedent(self, before: Places, after: Places) -> Places:
        words = self._words(after)
        at = next((at for at, word in enumerate(words) if at and word in self._usage.classes.pronouns), None)
        named = object_of(self._units(before), self._usage) if at else None
        return after[:at] + before[named.start : named.stop] + after[at + 1 :] if at and named else after


def _compounds(words: Tokens, usage: Usage) -> Iterator[tuple[int, int]]:
    """The places of "fan" and "attic" in "fan in the attic", if "attic fan" is a value."""
    for at in compress(count(1), map(usage.classes.locatives.__contains__, words[1:-1])):
        modifier = at + 1 + (words[at + 1] in usage.classes.determiners)
        if modifier < len(words) and usage.is_value((words[modifier], words[at - 1])):
            yield at - 1, modifier


def _repetitions(words: Tokens, usage: Usage) -> Iterator[tuple[int, Tokens]]:
    """Each short run of words that is said again at once, with its place. Numbers repeat by right."""
    for size in range(1, _LONGEST_RESTART + 1):
        for at in compress(count(), map(eq, words, words[size:])):
            run = words[at : at + size]
            if run == words[at + size : at + 2 * size] and not any(map(usage.is_number, run)):
                yield at, run
