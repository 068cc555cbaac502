"""Dividing the examples for cross-validation, at a cost that falls as the corpus grows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from random import Random
from typing import NamedTuple

from hvsfst.training.frames import PARTS
from hvsfst.training.scoring.examples import Delexicalised

_MOST_FOLDS, _WORTH_FOLDS = 3, 360
"""A corpus of n examples gets `_WORTH_FOLDS / n` folds, rounded up: each takes about as long, and tells more
the larger it is."""
_ALWAYS_KEPT, _SHARE_KEPT = 1000, 0.2
"""To bound its time, a fold trains on this many examples, and this share of the rest."""
_MOST_HELD_OUT, _MOST_OTHERS = 500, 150
_FEWEST_INTENTS, _SHARE_OF_INTENTS, _LARGEST_LEFT_OUT = 5, 0.08, 0.2
"""With enough intents, a fold leaves out a share of them, but none that has much of the corpus."""


class Fold(NamedTuple):
    part: int
    """Which of `PARTS` parts of each intent's examples, and of the frames, it holds out."""
    trained: list[Delexicalised]
    held_out: list[Delexicalised]
    others: list[Delexicalised]
    """Examples of the intents that the fold leaves out, which for it are from another domain."""


def folds_of(examples: Sequence[Delexicalised], random: Random) -> Iterator[Fold]:
    """Stratified by intent. An intent's only example is never held out."""
    groups: dict[tuple[str, ...], list[Delexicalised]] = defaultdict(list)
    for one in examples:
        groups[one.intents].append(one)
    for group in groups.values():
        random.shuffle(group)
    shared = {intent for intents in groups if len(intents) > 1 for intent in intents}
    separable = [
        intents
        for intents, group in groups.items()
        if intents and shared.isdisjoint(intents) and len(group) <= _LARGEST_LEFT_OUT * len(examples)
    ]
    random.shuffle(separable)
    count = math.ceil(_SHARE_OF_INTENTS * len(separable)) if len(groups) >= _FEWEST_INTENTS else 0
    for part in range(min(_MOST_FOLDS, math.ceil(_WORTH_FOLDS / max(len(examples), 1)))):
        left_out = separable[part * count : (part + 1) * count]
        held_out: list[Delexicalised] = []
        trained: list[list[Delexicalised]] = []
        for number, (intents, group) in enumerate(groups.items()):
            if intents in left_out:
                continue
            is_held = [len(group) > 1 and (at + number) % PARTS == part for at in range(len(group))]
            trained.append([one for one, held in zip(group, is_held, strict=True) if not held])
            held_out.extend(one for one, held in zip(group, is_held, strict=True) if held)
        if held_out:
            yield Fold(
                part,
                _thinned(trained, _ALWAYS_KEPT + int(_SHARE_KEPT * max(len(examples) - _ALWAYS_KEPT, 0))),
                _sample(held_out, _MOST_HELD_OUT, random),
                _sample([one for intents in left_out for one in groups[intents]], _MOST_OTHERS, random),
            )


def _thinned(groups: list[list[Delexicalised]], most: int) -> list[Delexicalised]:
    """One from each group in turn, so that only the largest lose any."""
    return [one for turn in zip_longest(*groups) for one in turn if one][:most]


def _sample(examples: list[Delexicalised], most: int, random: Random) -> list[Delexicalised]:
    return random.sample(examples, min(most, len(examples)))
