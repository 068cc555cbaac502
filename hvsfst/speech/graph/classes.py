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
from hvsfst.lm.delexicalised import class_token
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.automaton import Phrase, WordGraph, phrase_acceptor
from hvsfst.text.language import Language

Phrases = dict[Phrase, float]
"""Each phrase's weight."""


@dataclass
class ValueClass:
    name: str
    phrases: Phrases = field(default_factory=lambda: defaultdict(float))
    values: dict[Phrase, str] = field(default_factory=dict)
    """What each phrase means."""
    automaton: WordGraph | None = None
    """All that a typed slot can say. Its costs include TYPED_SHARE."""

    def graphs(self, phrases: Phrases | None = None) -> list[WordGraph]:
        """The acceptor of its phrases, or of others in their place, and then its automaton if it has one."""
        listed = phrase_acceptor(self.phrases if phrases is None else phrases)
        if not self.automaton:
            return [listed]
        listed.arcs[0] = [(word, cost - math.log(1 - TYPED_SHARE), to) for word, cost, to in listed.arcs[0]]
        return [listed, self.automaton]

    def sample(self, rng: random.Random, count: int) -> list[Phrase]:
        drawn = rng.choices(list(self.phrases), list(self.phrases.values()), k=count)
        for at in range(count):
            if self.automaton and rng.random() < TYPED_SHARE:
                drawn[at] = _random_path(self.automaton, rng) or drawn[at]
        return drawn


def _random_path(automaton: WordGraph, rng: random.Random) -> Phrase:
    """Empty if it meets a dead end, such as a state that only digits would leave."""
    state = 0
    words = []
    while arcs := automaton.arcs[state]:
        word, _, state = rng.choices(arcs, [math.exp(-cost) for _, cost, _ in arcs])[0]
        words.append(word)
    return tuple(words) if state in automaton.finals else ()


def value_classes(model_data: ModelData, digits: bool = False) -> dict[int, ValueClass]:
    """By their tokens in the n-gram. Without `digits`, a phrase in digits gives way to its spelt form."""
    classes = {name: ValueClass(name) for name in model_data.lexicon.names}
    words = model_data.vocabulary.words
    for name, value, numbers, weight in model_data.lexicon:
        if min(numbers) >= len(SHAPES) and weight > 0:
            phrase = tuple(words[i] for i in numbers)
            classes[name].phrases[phrase] += weight
            classes[name].values[phrase] = value
    for kind, one in enumerate(classes.values()):
        one.automaton = _automaton(model_data, kind, digits)
        if not digits:
            _prefer_spelt(one.phrases, model_data.vocabulary.language)
    return {class_token(kind): one for kind, one in enumerate(classes.values())}


def _prefer_spelt(phrases: Phrases, language: Language | None) -> None:
    for phrase in [phrase for phrase in phrases if has_digit(phrase)]:
        spelt = [way for way in variants(phrase, language) if way in phrases and not has_digit(way)]
        if spelt:
            phrases[spelt[0]] += phrases.pop(phrase)


def _automaton(model_data: ModelData, kind: int, digits: bool) -> WordGraph | None:
    """What the type of the lexicon's list `kind` can say, if it has a type."""
    words = model_data.vocabulary.words
    branches = model_data.lexicon.automata
    own = branches[branches["kind"] == kind].tolist()
    if not own:
        return None
    states = [*sorted({state for source, target, *_ in own for state in (source, target)} - {ENDS}), ENDS]
    number = {state: i for i, state in enumerate(states)}
    automaton = WordGraph([[] for _ in states], {number[ENDS]: 0.0})
    for source, target, word, _, cost in own:
        if word >= len(SHAPES) and (digits or not has_digit(words[word])):
            automaton.arcs[number[source]].append((words[word], cost, number[target]))
    return automaton


def has_digit(phrase: Iterable[str]) -> bool:
    return any(map(str.isdigit, "".join(phrase)))
