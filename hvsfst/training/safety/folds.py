"""Dividing the examples for cross-validation, at a cost that falls as the corpus grows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from random import Random
from typing import NamedTuple

from hvsfst.training.safety.examples import Template

PARTS = 4
"""A fold holds out one part in this many of each intent's examples."""
_MOST_FOLDS, _WORTH_FOLDS = 3, 360
"""A corpus of n examples gets `_WORTH_FOLDS / n` folds, rounded up: each takes about as long, and tells more
the larger it is."""
_ALWAYS_KEPT, _SHARE_KEPT = 1000, 0.2
"""To bound its time, a fold trains on this many examples, and this share of the rest."""
_MOST_HELD_OUT, _MOST_OTHERS = 500, 150
_FEWEST_INTENTS, _SHARE_OF_INTENTS, _LARGEST_LEFT_OUT = 5, 0.08, 0.2
"""With enough intents, a fold leaves out a share of them, but none that has much of the corpus."""


class Fold(NamedTuple):
    trained: list[Template]
    held_out: list[Template]
    others: list[Template]
    """Examples of the intents that the fold leaves out, which for it are from another domain."""


def folds_of(templates: Sequence[Template], random: Random) -> Iterator[Fold]:
    """Stratified by intent. An intent's only example is never held out."""
    groups: dict[tuple[str, ...], list[Template]] = defaultdict(list)
    for template in templates:
        groups[template.intents].append(template)
    for group in groups.values():
        random.shuffle(group)
    shared = {intent for intents in groups if len(intents) > 1 for intent in intents}
    separable = [
        intents
        for intents, group in groups.items()
        if intents and shared.isdisjoint(intents) and len(group) <= _LARGEST_LEFT_OUT * len(templates)
    ]
    random.shuffle(separable)
    count = math.ceil(_SHARE_OF_INTENTS * len(separable)) if len(groups) >= _FEWEST_INTENTS else 0
    for part in range(min(_MOST_FOLDS, math.ceil(_WORTH_FOLDS / max(len(templates), 1)))):
        left_out = separable[part * count : (part + 1) * count]
        held_out: list[Template] = []
        trained: list[list[Template]] = []
        for number, (intents, group) in enumerate(groups.items()):
            if intents in left_out:
                continue
            is_held = [len(group) > 1 and (at + number) % PARTS == part for at in range(len(group))]
            trained.append([template for template, held in zip(group, is_held, strict=True) if not held])
            held_out.extend(template for template, held in zip(group, is_held, strict=True) if held)
        if held_out:
            yield Fold(
                _thinned(trained, _ALWAYS_KEPT + int(_SHARE_KEPT * max(len(templates) - _ALWAYS_KEPT, 0))),
                _sample(held_out, _MOST_HELD_OUT, random),
                _sample(
                    [template for intents in left_out for template in groups[intents]], _MOST_OTHERS, random
                ),
            )


def _thinned(groups: list[list[Template]], most: int) -> list[Template]:
    """One from each group in turn, so that only the largest lose any."""
    return [template for turn in zip_longest(*groups) for template in turn if template][:most]


def _sample(templates: list[Template], most: int, random: Random) -> list[Template]:
    return random.sample(templates, min(most, len(templates)))
