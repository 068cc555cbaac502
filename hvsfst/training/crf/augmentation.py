"""Data augmentation by value substitution: copies of the examples, with other values in their slots.

With few examples, each value is seen beside the same words every time, and the weights cannot tell which of
the two marks the slot. A copy takes its values from the intent's other examples, or from the slot's list.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice, pairwise
from random import Random

from hvsfst.corpus.example import Values
from hvsfst.graph.stacks import Label
from hvsfst.text import normalise
from hvsfst.training.alignment.sentences import Item, Sentence

_COPIES, _MAX_COPIES = 3, 1200
"""For each example, and in all. More gained nothing on the few-example SNIPS and ATIS dev sets."""
_LISTED_SHARE = 0.3
"""How often a value comes from the slot's list, if it has one."""


def substituted(sentences: Sequence[Sentence], values: Values) -> list[Sentence]:
    """The copies are marked as `heard`, since they are not their example's own words."""
    random, usable = (
        Random(0),
        [sentence for sentence in sentences if not sentence.heard and has_sure_spans(sentence)],
    )
    said: dict[tuple[Label, str], list[list[str]]] = defaultdict(list)
    for sentence in usable:
        for item in filter(_is_slot, sentence.items):
            said[_pool(sentence, item)].append(sentence.words[slice(*item.spans[0])])
    lists = {name: list(found) for name, found in values.items()}

    def draw(sentence: Sentence, item: Item) -> list[str]:
        listed = lists.get(item.label.name)
        words = normalise.words(random.choice(listed)) if listed and random.random() < _LISTED_SHARE else []
        return words or random.choice(said[_pool(sentence, item)])

    random.shuffle(usable)
    return [
        _with_values(sentence, [draw(sentence, item) if _is_slot(item) else [] for item in sentence.items])
        for sentence in islice(cycle(usable), min(_COPIES * len(usable), _MAX_COPIES))
    ]


def _is_slot(item: Item) -> bool:
    return item.label.is_verbatim and bool(item.spans)


def _pool(sentence: Sentence, item: Item) -> tuple[Label, str]:
    """A value can tell the intent, so it is not moved to another."""
    top = item
    while top.parent >= 0:
        top = sentence.items[top.parent]
    return top.label, item.label.name


def has_sure_spans(sentence: Sentence) -> bool:
    """It has a slot, and each value can be in one place only."""
    spans = sorted(span for item in sentence.items for span in item.spans)
    return (
        bool(spans)
        and all(len(item.spans) == item.label.is_verbatim for item in sentence.items)
        and all(first[1] <= second[0] for first, second in pairwise(spans))
    )


def _with_values(sentence: Sentence, phrases: Sequence[list[str]]) -> Sentence:
    """`phrases` has the new words of each item that is a slot."""
    words, items, at = list[str](), list(sentence.items), 0
    for (start, end), i in sorted((item.spans[0], i) for i, item in enumerate(items) if item.spans):
        words += sentence.words[at:start] + phrases[i]
        span, at = (len(words) - len(phrases[i]), len(words)), end
        items[i] = replace(items[i], value=" ".join(phrases[i]), spans=[span])
    return replace(sentence, words=words + sentence.words[at:], items=items, heard=True)
