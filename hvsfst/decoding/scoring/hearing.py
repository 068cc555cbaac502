"""Weighing audio's two readings: what a search that the graph guides found, and what was heard without it.

A guided search finds a command in anything. So each of its meanings keeps the share sigmoid(-w · features),
and the rest goes to the free transcript's meanings, or to the empty one. The features pay for the words that
were clearly heard and that the guided words replace or leave out.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from hvsfst.decoding import why
from hvsfst.decoding.candidates.candidate import Features
from hvsfst.decoding.usage import Usage
from hvsfst.decoding.why import Why
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import Meaning
from hvsfst.text.normalise import fold, key

_SUREST_LOG_ODDS = 12.0
_NOISY, _CLEAN = 0.55, 0.75
"""Between these clarities, a transcript comes to be believed against the guided words."""
_DANGEROUS = ("replaced_value", "lost_cue")


class FreeReading(NamedTuple):
    """What the recogniser heard without the graph."""

    mismatch: float
    """Its own log odds that the audio holds no sentence of the graph."""
    clarity: float
    """From 0 to 1, how sure it was of its words. It is 0 for a recogniser whose free words tell little."""
    ranked: list[Interpretation]
    """The transcript's meanings. With no transcript, the empty meaning alone."""
    why: Why | None


def gist(parse: Interpretation) -> Hashable:
    """A meaning with its typed values resolved, since "68" and "sixty eight" sound the same."""
    resolved = {slot.value: repr(slot.resolved) for slot in parse.slots if slot.resolved is not None}

    def tree(concepts: Meaning) -> tuple[object, ...]:
        rows = ((one.name, resolved.get(one.value, one.value), tree(one.children)) for one in concepts)
        return tuple(sorted(rows, key=repr))

    return tree(parse.concepts)


def mishearing_features(guided: Interpretation, free: FreeReading, usage: Usage | None) -> Features:
    mismatch = min(max(free.mismatch, -_SUREST_LOG_ODDS), _SUREST_LOG_ODDS)
    first = free.ranked[0]
    lost = free.why if free.why and not set(free.why.words) <= set(guided.text.split()) else None
    if usage is None or not free.clarity:  # of such words, only a negation is believed
        is_negated = lost is not None and lost.reason == why.NEGATED
        return (
            {"unclear_negation": first.probability} if is_negated and mismatch < 0 else {"mismatch": mismatch}
        )
    features = {"bias": 1.0, "bad_fit" if mismatch > 0 else "good_fit": mismatch}
    if gist(first) == gist(guided):
        return features | {"same_meaning": 1.0}
    found: Features = {"other_meaning" if first.meaning else "no_meaning": first.probability}
    if lost and lost.reason != why.OUT_OF_DOMAIN:
        is_value = lost.reason in (why.UNLISTED_VALUE, why.PARTIAL_VALUE)
        found["lost_value" if is_value else "lost_cue"] = first.probability
        features.pop("good_fit", None)  # a short word hardly changes how well the rest fits
    totals: Features = {}
    for name, size in _differences(first.text.split(), guided, usage):
        totals[name] = totals.get(name, 0.0) + size
    found |= {name: math.log1p(total) for name, total in totals.items()}
    sureness = min(max(free.clarity - _NOISY, 0.0) / (_CLEAN - _NOISY), 1.0)
    features |= {f"sure_{name}": sureness * found[name] for name in _DANGEROUS if name in found}
    return features | found | {f"clear_{name}": free.clarity * value for name, value in found.items()}


def _differences(heard: Sequence[str], guided: Interpretation, usage: Usage) -> Iterator[tuple[str, float]]:
    """Each stretch in which the two differ in content, and by how much its spelling differs."""
    said = guided.text.split()
    in_values = {at for slot in guided.slots for at in range(*slot.span)}
    matcher = SequenceMatcher(None, [*map(key, heard)], [*map(key, said)], autojunk=False)
    for change, heard_start, heard_end, start, end in matcher.get_opcodes():
        lost, new = (
            [word for word in map(key, words) if word not in usage.classes.function_words]
            for words in (heard[heard_start:heard_end], said[start:end])
        )
        if change == "equal" or not (lost or new):
            continue
        if not (lost and new):
            yield ("dropped_words" if lost else "inserted_words"), float(len(lost or new))
        elif all(map(usage.is_number, (*lost, *new))) and lost[0].isdigit() != new[0].isdigit():
            continue  # the same number may be spelt two ways
        else:
            distance = 1 - SequenceMatcher(None, fold("".join(lost)), fold("".join(new))).ratio()
            yield (
                "replaced_words" if in_values.isdisjoint(range(start, end)) else "replaced_value",
                3 * distance**2,
            )
