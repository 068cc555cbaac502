"""Finding which earlier words some later ones stand in for.

A speech repair is a rough copy of what it replaces: in "turn on the kitchen, I mean the bedroom lights",
"the bedroom" lines up with "the kitchen". It is found by a local alignment.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hvsfst.decoding.usage import Tokens, Usage
from hvsfst.meanings.interpretation import Slot

# What a pair of units adds to an alignment's score. Only their order matters: the scorer learns the scale.
SAME = 3.0
"""The same content word, two values of one slot, two numbers, or opposites."""
ALIKE = 2.0
"""Two verbs, or an unknown word and what may be an unlisted value."""
_SAME_FUNCTION_WORD, _UNKNOWN_FOR_KNOWN, _FUNCTION_WORDS, _UNLIKE = 1.5, 1.0, 0.25, -2.0
_SKIPPED_WORD, _SKIPPED_FUNCTION_WORD = -1.5, -0.5

_NUMBER, _UNKNOWN = frozenset({" number"}), frozenset({" unknown"})
"""Classes that no slot's name can be taken for."""


class Unit(NamedTuple):
    """A word, or a run of words that make one value."""

    start: int
    end: int
    word: str
    """The first."""
    classes: frozenset[str]
    """The slots that it can fill. Empty for a word that the examples use outside values."""

    @property
    def is_value(self) -> bool:
        return bool(self.classes - _UNKNOWN)


class Alignment(NamedTuple):
    """`after[:copied]` stands in for `before[start:end]`, and one of the two reaches its last word."""

    score: float
    start: int
    end: int
    copied: int
    values: int
    """How many values were lined up with values."""


def units_of(words: Tokens, usage: Usage, values: Mapping[int, Slot]) -> list[Unit]:
    """`values` are by their first word. One with a number is split: "ten minutes, no, six" keeps its unit."""
    whole = {at: slot for at, slot in values.items() if not any(map(usage.is_number, slot.text.split()))}
    units: list[Unit] = []
    at = 0
    while at < len(words):
        if slot := whole.get(at):
            end = min(at + slot.span[1] - slot.span[0], len(words))
            units.append(Unit(at, end, words[at], usage.lists_with(words[end - 1]) | {slot.path[-1]}))
        else:
            own = _classes(words[at], usage)
            if units and (shared := own & units[-1].classes) and units[-1].start not in whole:
                units[-1] = units[-1]._replace(end=at + 1, classes=shared)
            else:
                units.append(Unit(at, at + 1, words[at], own))
        at = units[-1].end
    return units


def _classes(word: str, usage: Usage) -> frozenset[str]:
    if usage.is_number(word):
        return _NUMBER
    if word in usage.classes.function_words or usage.classes.stem(word) in usage.stem_counts:
        return frozenset()
    return usage.lists_with(word) or (_UNKNOWN if usage.is_content(word) else frozenset())


def alignments(before: Sequence[Unit], after: Sequence[Unit], usage: Usage) -> list[Alignment]:
    """For each unit of `before` that `after` could start again from, the best alignment; the best first."""
    scores = [[_likeness(one, other, usage) for other in after] for one in before]
    skips = [
        [_SKIPPED_WORD if usage.is_content(unit.word) else _SKIPPED_FUNCTION_WORD for unit in units]
        for units in (before, after)
    ]
    found = []
    for first in range(len(before) if after else 0):
        best = {(first, 0): (0.0, 0)}  # by how many units of each have been read: the score, and the values
        for i in range(first, len(before) + 1):
            for j in range(len(after) + 1):
                steps = []
                if (i - 1, j - 1) in best:
                    (score, values), pair = best[i - 1, j - 1], scores[i - 1][j - 1]
                    steps.append((score + pair, values + (pair >= ALIKE and before[i - 1].is_value)))
                if (i - 1, j) in best and j:
                    steps.append((best[i - 1, j][0] + skips[0][i - 1], best[i - 1, j][1]))
                if (i, j - 1) in best:
                    steps.append((best[i, j - 1][0] + skips[1][j - 1], best[i, j - 1][1]))
                if steps:
                    best[i, j] = max(steps)
        ends = [(i, j) for i, j in best if i > first and j and (i == len(before) or j == len(after))]
        i, j = max(ends, key=best.__getitem__)
        score, values = best[i, j]
        found.append(Alignment(score, before[first].start, before[i - 1].end, after[j - 1].end, values))
    return sorted(found, key=lambda one: (-one.score, -one.start))


def _likeness(said: Unit, instead: Unit, usage: Usage) -> float:
    stem = usage.classes.stem
    is_content = usage.is_content
    if said.classes & instead.classes - _UNKNOWN:
        return SAME
    if stem(said.word) == stem(instead.word):
        return _SAME_FUNCTION_WORD if said.word in usage.classes.function_words else SAME
    if stem(instead.word) in usage.classes.opposites(said.word):
        return SAME
    if said.classes & instead.classes or (usage.is_opener(said.word) and usage.is_opener(instead.word)):
        return ALIKE
    if not (is_content(said.word) or is_content(instead.word)):
        return _FUNCTION_WORDS
    if _UNKNOWN in (said.classes, instead.classes) and is_content(said.word) and is_content(instead.word):
        return ALIKE if said.is_value or instead.is_value else _UNKNOWN_FOR_KNOWN
    return _UNLIKE


def object_of(units: Sequence[Unit], usage: Usage) -> range:
    """The words of a command's first noun phrase, which a later "it" stands for. Empty if none is found."""
    classes = usage.classes
    opens = [unit.word in classes.determiners or unit.is_value for unit in units]
    if True not in opens:
        return range(0)
    first = last = opens.index(True)
    for at in range(first + 1, len(units)):
        word = units[at].word
        if units[at].is_value or usage.is_content(word):
            last = at
        elif not (word in classes.locatives or (opens[at] and units[at - 1].word in classes.locatives)):
            break
    return range(units[first].start, units[last].end)
