"""Data augmentation by joining: sentences with several requests, and with two values in one slot.

The first teach the graph where a new request opens: "lock the door and then dim the lights". The second teach
that a conjunction need not open one: "lock the front and back doors".
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from random import Random

from hvsfst.graph.stacks import BOTTOM, Label
from hvsfst.training.alignment.augmentation import has_sure_spans, spliced
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import MOST_CONCEPTS, Item, Part, Sentence

_ELLIPTICAL, _SAME_INTENT, _TRIPLES, _UNJOINED = 0.2, 0.15, 0.2, 0.25
"""The shares of later requests that are elliptical, that are whole and of the same intent as the one before,
that a third follows, and that have no joiner."""
_WEIGHT = 0.3
"""Of a made-up sentence, against the user's own."""
_JOINED_IN_LANGUAGE_MODEL, _MOST_IN_LANGUAGE_MODEL = 0.25, 100
"""Pairs for each sentence of the language model, and at most."""
_MOSTLY_LISTED = 0.35
"""A slot with a greater share of unlisted values is open, and a conjunction may be part of its value."""


def joined(sentences: Sequence[Sentence], inventory: Inventory, count: int) -> list[Sentence]:
    """Up to `count`, from the sentences that have one request. They are drawn by their weights."""
    usable = [sentence for sentence in sentences if sentence.requests == 1 and sentence.weight > 0]
    by_intent: dict[Label, list[Sentence]] = defaultdict(list)
    for sentence in usable:
        by_intent[sentence.items[0].label].append(sentence)
    random = Random(0)
    made = []
    weights = list(accumulate(sentence.weight for sentence in usable))
    for _ in range(count if usable else 0):
        first, *others = random.choices(usable, cum_weights=weights, k=2 + (random.random() < _TRIPLES))
        whole = _followed(Sentence(first.example, [], [], _WEIGHT, True), [], first, 0)
        for other in others:
            whole = _with_request(whole, other, by_intent, inventory, random)
        if len(whole.parts) > 1 and len(whole.items) <= MOST_CONCEPTS:
            made.append(whole)
    return made


def _with_request(
    whole: Sentence, other: Sentence, by_intent: dict[Label, list[Sentence]], inventory: Inventory,
    random: Random,
) -> Sentence:  # fmt: skip
    """With `other` after it, or else a sentence of its last request's intent."""
    stacks = inventory.stacks
    last = whole.parts[-1].source
    chance = random.random()
    if chance < _ELLIPTICAL + _SAME_INTENT:
        other = random.choice(by_intent[last.items[0].label])
    label = other.items[0].label
    is_merged = stacks.children[BOTTOM][label] not in stacks.repeats and not label.is_verbatim
    if is_merged and any(part.source.items[0].label == label for part in whole.parts):
        return whole
    has_joiner = inventory.joiners and random.random() > _UNJOINED
    joiner = random.choice(inventory.joiners) if has_joiner else []
    cut = 0
    if chance < _ELLIPTICAL and len(last.items) > 1 and len(other.items) > 1 and has_sure_spans(other):
        value = min(item.spans[0][0] for item in other.items if item.spans)
        ends_in_value = any(end == len(whole.words) for item in whole.items for _, end in item.spans)
        is_list = ends_in_value and not inventory.repeats_parents  # as "in the hall and kitchen" is
        cut = max(value - (is_list or not joiner or random.random() < 0.5), 0)
    return _followed(whole, joiner, other, cut)


def _followed(whole: Sentence, joiner: list[str], other: Sentence, cut: int) -> Sentence:
    """A joiner belongs to the request that it opens. `cut` words are left off the front of `other`."""
    start = len(whole.words)
    shift = start + len(joiner) - cut
    items = [
        Item(
            item.label,
            item.parent + len(whole.items) if item.parent >= 0 else -1,
            item.value,
            [(first + shift, end + shift) for first, end in item.spans],
            start if item.parent < 0 else None,
        )
        for item in other.items
    ]
    parts = (*whole.parts, Part(start, other, bool(joiner), cut > 0))
    words = whole.words + joiner + other.words[cut:]
    return Sentence(whole.example, words, whole.items + items, _WEIGHT, heard=True, parts=parts)


def joined_tokens(text: Sequence[list[int]], inventory: Inventory) -> list[list[int]]:
    """Some of a language model's sentences in pairs, so that a recogniser can hear a second request."""
    random = Random(0)
    find = inventory.vocabulary.find
    count = math.ceil(_JOINED_IN_LANGUAGE_MODEL * len(text)) if inventory.joiners else 0
    return [
        [*random.choice(text), *map(find, random.choice(inventory.joiners)), *random.choice(text)]
        for _ in range(min(count, _MOST_IN_LANGUAGE_MODEL))
    ]


def coordinated(sentences: Sequence[Sentence], inventory: Inventory, count: int) -> list[Sentence]:
    """Copies in which a listed value is followed by a conjunction and another value of its slot.

    There are none if the examples repeat a parent, since they would then give the second value its own.
    """
    if inventory.repeats_parents or not inventory.joiners:
        return []
    random = Random(0)
    places: list[tuple[Sentence, Item]] = []
    said: dict[str, dict[str | None, list[str]]] = defaultdict(dict)
    for sentence in filter(has_sure_spans, sentences):
        for item in sentence.items:
            if item.spans and _is_listed(item.label.name, inventory):
                places.append((sentence, item))
                said[item.label.name][item.value] = sentence.words[slice(*item.spans[0])]
    made = []
    for sentence, item in random.choices(places, k=count) if places else ():
        others = [(value, words) for value, words in said[item.label.name].items() if value != item.value]
        if others and len(sentence.items) < MOST_CONCEPTS:
            made.append(_with_second_value(sentence, item, inventory.joiners[0], *random.choice(others)))
    return made


def _is_listed(name: str, inventory: Inventory) -> bool:
    spec = inventory.lexicon.slots.get(name)
    if spec is not None and spec.type:
        return False
    has_list = spec is not None and spec.off_list is not None
    return has_list or inventory.unlisted[inventory.lexicon.names.index(name)] < _MOSTLY_LISTED


def _with_second_value(
    sentence: Sentence, first: Item, conjunction: list[str], value: str | None, phrase: list[str]
) -> Sentence:
    at = first.spans[0][1]
    copy = spliced(sentence, (at, at), conjunction + phrase)
    start = at + len(conjunction)
    copy.items.append(replace(first, value=value, spans=[(start, start + len(phrase))]))
    return replace(copy, weight=_WEIGHT * sentence.weight)
