"""The classes of the n-gram: for each slot, the phrases that say its values, as a small acceptor."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from hvsfst.graph.lexicon import ENDS
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.templates import class_token
from hvsfst.model.data import ModelData
from hvsfst.text.numbers import variants

Arc = tuple[str, float, int]
"""A word, or "" for epsilon; a cost; a target."""
Fragment = list[list[Arc]]
"""The arcs of each state of an acceptor that starts at 0, and ends with an arc whose target is ENDS."""
Phrase = tuple[str, ...]
Phrases = dict[Phrase, float]
"""Each phrase's weight."""


@dataclass
class ValueClass:
    name: str
    phrases: Phrases = field(default_factory=lambda: defaultdict(float))
    values: dict[Phrase, str] = field(default_factory=dict)
    """What each phrase means."""

    def fragment(self) -> Fragment:
        return phrase_acceptor(self.phrases)

    def sample(self, rng: random.Random, count: int) -> list[Phrase]:
        return rng.choices(list(self.phrases), list(self.phrases.values()), k=count) if self.phrases else []


def value_classes(model_data: ModelData, digits: bool = False) -> dict[int, ValueClass]:
    """By their tokens in the n-gram. Without `digits`, a phrase in digits gives way to its spelt form."""
    classes = {name: ValueClass(name) for name in model_data.lexicon.names}
    for name, value, numbers, weight in model_data.lexicon:
        if min(numbers) >= len(SHAPES) and weight > 0:
            phrase = tuple(model_data.vocabulary.words[i] for i in numbers)
            classes[name].phrases[phrase] += weight
            classes[name].values[phrase] = value
    for phrases in () if digits else (one.phrases for one in classes.values()):
        for phrase in [phrase for phrase in phrases if has_digit(phrase)]:
            spelt = [way for way in variants(phrase) if way in phrases and not has_digit(way)]
            if spelt:
                phrases[spelt[0]] += phrases.pop(phrase)
    return {class_token(kind): one for kind, one in enumerate(classes.values())}


def has_digit(phrase: Iterable[str]) -> bool:
    return any(map(str.isdigit, "".join(phrase)))


def phrase_acceptor(phrases: Phrases) -> Fragment:
    """A prefix tree with its equal subtrees merged. A phrase costs -ln of its share of the weight."""
    tree: Fragment = [[]]
    waiting = [(0, list(phrases.items()))]
    while waiting:
        state, below = waiting.pop()
        total, by_word = sum(weight for _, weight in below), defaultdict(list)
        for phrase, weight in below:
            by_word[phrase[0] if phrase else ""].append((phrase[1:], weight))
        for word, rests in by_word.items():
            target = ENDS
            if any(rest for rest, _ in rests):
                target = len(tree)
                tree.append([])
                waiting.append((target, rests))
            tree[state].append((word, math.log(total / sum(weight for _, weight in rests)), target))
    # Children come after their parents, so subtrees are numbered from the end, and the root last.
    distinct: dict[tuple[Arc, ...], int] = {}
    number = {ENDS: ENDS}
    for state in reversed(range(len(tree))):
        arcs = tuple((word, cost, number[target]) for word, cost, target in tree[state])
        number[state] = distinct.setdefault(arcs, len(distinct))
    last = len(distinct) - 1
    return [
        [(w, cost, to if to == ENDS else last - to) for w, cost, to in arcs] for arcs in reversed(distinct)
    ]


def size(fragment: Fragment) -> int:
    return sum(map(len, fragment))
