"""Data augmentation by value substitution: copies of examples with other values of their typed slots."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from random import Random

from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.slots import SlotSpec
from hvsfst.text.language import Language
from hvsfst.training.alignment.sentences import Sentence

_MOST_COPIES, _HALVED_AT = 30, 20
"""A slot with n examples gets 30 · 20 / (20 + n) copies. More would teach longer values better, and make
number words stronger evidence for the intent."""
_WEIGHT = 0.5


def substituted(
    sentences: Sequence[Sentence], specs: Mapping[str, SlotSpec], language: Language
) -> Iterator[Sentence]:
    """The copies count as `heard`, so they add nothing to the lists or the language model."""
    random, places = Random(0), defaultdict(list)
    for sentence in sentences:
        for item in sentence.items:
            spec = specs.get(item.label.name)
            if spec and spec.type and not spec.is_closed and len(item.spans) == 1 and not sentence.heard:
                places[item.label.name, spec.type].append((sentence, item))
    for (_, type_), found in places.items():
        random.shuffle(found)
        values = value_type(type_, language)
        for turn in range(_MOST_COPIES * _HALVED_AT // (_HALVED_AT + len(found))):
            sentence, item = found[turn % len(found)]
            first, last = item.spans[0]
            if core := values.core(sentence.words[first:last]):
                start, end, drawn = first + core[0], first + core[1], values.draw(random)
                copy = _spliced(sentence, item.spans[0], start, end, drawn)
                yield from [copy] if copy else []


def _spliced(
    sentence: Sentence, own: tuple[int, int], start: int, end: int, words: list[str]
) -> Sentence | None:
    """None if another leaf could be said by the words that go."""
    shift, items = len(words) - (end - start), []
    if sum(a < own[1] and own[0] < b for item in sentence.items for a, b in item.spans) > 1:
        return None
    for item in sentence.items:
        spans = [(a + shift * (a >= end), b + shift * (b >= end)) for a, b in item.spans]
        items.append(replace(item, spans=spans, value=" ".join(words) if own in item.spans else item.value))
    said = [*sentence.words[:start], *words, *sentence.words[end:]]
    return replace(sentence, words=said, items=items, weight=_WEIGHT * sentence.weight, heard=True)
