"""The classes of the n-gram: for each slot, the phrases that say its values, as a small acceptor."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from hvsfst.grammar.builtin.variants import variants
from hvsfst.graph.lexicon import ENDS
from hvsfst.graph.slots import TYPED_SHARE
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.templates import class_token
from hvsfst.model.data import ModelData
from hvsfst.text.language import Language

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
    automaton: Fragment = field(default_factory=list)
    """All that a typed slot can say. Its costs include TYPED_SHARE."""

    def fragments(self, phrases: Phrases | None = None) -> list[Fragment]:
        """The acceptor of its phrases, or of others in their place, and then its automaton if it has one."""
        listed = phrase_acceptor(self.phrases if phrases is None else phrases)
        if not self.automaton:
            return [listed]
        listed[0] = [(word, cost - math.log(1 - TYPED_SHARE), target) for word, cost, target in listed[0]]
        return [listed, self.automaton]

    def sample(self, rng: random.Random, count: int) -> list[Phrase]:
        drawn = rng.choices(list(self.phrases), list(self.phrases.values()), k=count)
        is_typed = (bool(self.automaton) and rng.random() < TYPED_SHARE for _ in drawn)
        return [(typed and self._walk(rng)) or phrase for phrase, typed in zip(drawn, is_typed, strict=True)]

    def _walk(self, rng: random.Random) -> Phrase:
        """A random path of the automaton. It is empty if it met a state that only digits leave."""
        state, words = 0, []
        while state != ENDS and (arcs := self.automaton[state]):
            word, _, state = rng.choices(arcs, [math.exp(-cost) for _, cost, _ in arcs])[0]
            words.append(word)
        return tuple(words) if state == ENDS else ()


def value_classes(model_data: ModelData, digits: bool = False) -> dict[int, ValueClass]:
    """By their tokens in the n-gram. Without `digits`, a phrase in digits gives way to its spelt form."""
    classes = {name: ValueClass(name) for name in model_data.lexicon.names}
    words, language = model_data.vocabulary.words, model_data.vocabulary.language
    for name, value, numbers, weight in model_data.lexicon:
        if min(numbers) >= len(SHAPES) and weight > 0:
            phrase = tuple(words[i] for i in numbers)
            classes[name].phrases[phrase] += weight
            classes[name].values[phrase] = value
    for kind, one in enumerate(classes.values()):
        one.automaton = _automaton(model_data, kind, digits)
        if not digits:
            _prefer_spelt(one.phrases, language)
    return {class_token(kind): one for kind, one in enumerate(classes.values())}


def _prefer_spelt(phrases: Phrases, language: Language | None) -> None:
    for phrase in [phrase for phrase in phrases if has_digit(phrase)]:
        spelt = [way for way in variants(phrase, language) if way in phrases and not has_digit(way)]
        if spelt:
            phrases[spelt[0]] += phrases.pop(phrase)


def _automaton(model_data: ModelData, kind: int, digits: bool) -> Fragment:
    """That of the type of one of the lexicon's lists, or else empty."""
    words = model_data.vocabulary.words
    branches = model_data.lexicon.automata
    own = branches[branches["kind"] == kind].tolist()
    states = sorted({state for source, target, *_ in own for state in (source, target)} - {ENDS})
    number = {state: i for i, state in enumerate(states)} | {ENDS: ENDS}
    automaton: Fragment = [[] for _ in states]
    for source, target, word, _, cost in own:
        if word >= len(SHAPES) and (digits or not has_digit(words[word])):
            automaton[number[source]].append((words[word], cost, number[target]))
    return automaton


def has_digit(phrase: Iterable[str]) -> bool:
    return any(map(str.isdigit, "".join(phrase)))


def phrase_acceptor(phrases: Phrases) -> Fragment:
    """A prefix tree with its equal subtrees merged. A phrase costs -ln of its share of the weight."""
    tree: Fragment = [[]]
    waiting = [(0, list(phrases.items()))]
    while waiting:
        state, below = waiting.pop()
        total = sum(weight for _, weight in below)
        by_word = defaultdict(list)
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


def splice(states: Fragment, fragment: Fragment, after: int) -> int:
    """Append a copy of the fragment that ends at the state `after`, and give the copy's start."""
    root = len(states)
    states += [[(w, cost, after if to == ENDS else root + to) for w, cost, to in arcs] for arcs in fragment]
    return root


def size(fragment: Fragment) -> int:
    return sum(map(len, fragment))
