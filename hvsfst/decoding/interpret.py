"""From the search's hypotheses to interpretations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.builtin.numbers import number
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.vocabulary import MAY_BE_NUMBER
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.search.determinize import NBest, node_records
from hvsfst.text.language import ENGLISH, Language


class Interpreter:
    def __init__(self, stacks: Stacks, lexicon: Lexicon, language: Language | None = None) -> None:
        self.nodes = node_records(stacks, lexicon)
        self._stacks = stacks
        self._values = lexicon.values
        self._leaf = lru_cache(1 << 14)(partial(_leaf, language))
        self._requests = {node for node in stacks.children[BOTTOM].values() if self.nodes["repeats"][node]}
        # The vocabulary takes "friday's" and "fridays" for one word, but both may be values.
        marked = [value for value in lexicon.values if "'" in value]
        known = set(lexicon.values if marked else ())
        twins = [(value, plain) for value in marked if (plain := value.replace("'", "")) in known]
        self._apostrophised = {value: pair for pair in twins for value in pair}

    def interpret(self, hypotheses: list[Any], found: NBest, utterance: Utterance) -> list[Interpretation]:
        """A parse for each of some hypotheses. Two can share a meaning, as `bye, bye` and `bye` do."""
        parses = []
        all_steps = found.steps.view(np.int32).reshape(-1, 3)
        word_at, path_of = utterance.words.__getitem__, self._stacks.paths.__getitem__
        for probability, step, steps, push, pushes in hypotheses:
            words, links, stacks = all_steps[step : step + steps].T.tolist()
            said = [*map(word_at, words)]
            opened = found.pushes[push : push + pushes].tolist()
            meaning, slots = self._meaning(opened, said, utterance)
            times = () if utterance.times is None else utterance.times.take(links, 0).tolist()
            if times:
                set_times(slots, times)
            over = tuple(map(path_of, stacks))
            starts = [start for _, node, _, start, _ in opened[1:] if node in self._requests]
            parses.append(Interpretation(meaning, probability, " ".join(said), slots, over, times, starts))
        return parses

    def _meaning(self, pushes: list[Any], said: list[str], utterance: Utterance) -> tuple[str, list[Slot]]:
        """A concept that is pushed again is merged with the first, unless it repeats or is verbatim."""
        stacks = self._stacks
        slots = []
        top: dict[object, Any] = {}  # holds a parent as (name, children), and a leaf as it is written
        children = {BOTTOM: top}
        for i, (item, node, listed, start, end) in enumerate(pushes):
            name, is_verbatim, value = stacks.labels[node]
            parent = stacks.parent[node]
            siblings = children[parent]
            key = -i - 1 if is_verbatim or node in stacks.repeats else node
            if is_parent := stacks.children[node]:
                children[node] = siblings.setdefault(key, (name, {}))[1]
            if not item or (key in siblings and not is_parent):
                continue
            text = " ".join(said[start:end])
            if is_verbatim and listed < 0:
                value = as_written(utterance, said, start, end)
            elif is_verbatim:
                value = self._values[listed]
                if value != text and text in self._apostrophised.get(value, ()):
                    value = text
            written, amount = self._leaf(name, value)
            if not is_parent:
                siblings[key] = written
            if value is not None or parent:
                known = listed >= 0 if is_verbatim else None
                span = start, end
                slots.append(Slot(stacks.paths[node], value, text, 0.0, None, None, amount, span, known))
        return _written(top), slots


def as_written(utterance: Utterance, said: Sequence[str], start: int, end: int) -> str:
    """Some of the words, joined as the input had them: "St. Paul", "$19.99"."""
    if utterance.raw and (origin := utterance.origin):
        inside, outside = {*origin[start:end]}, {*origin[:start], *origin[end:]}
        first = min(inside)
        after = min((at for at in outside if at > first), default=None)
        if inside.isdisjoint(outside) and (after is None or after > max(inside)):
            return as_written(utterance.raw, utterance.raw.words, first, after or len(utterance.raw.words))
    if not utterance.joints:
        return " ".join(said[start:end])
    return "".join(map(str.__add__, said[start:end], [*utterance.joints[start : end - 1], ""]))


def _leaf(language: Language | None, name: str, value: str | None) -> tuple[str, int | float | None]:
    """How a leaf is written, and its value as a number."""
    if value is None:
        return name, None
    written = f"{name}={encode_basestring(value)}"
    text = value.lower()
    if language not in (None, ENGLISH) or MAY_BE_NUMBER.search(text):
        return written, number(text, language or ENGLISH)
    return written, None


def _written(siblings: dict[object, Any]) -> str:
    """The same form as `format_meaning`'s, without making the trees."""
    forms = [
        c if type(c) is str else f"{c[0]}({_written(c[1])})" if c[1] else c[0] for c in siblings.values()
    ]
    forms.sort()
    return ", ".join(forms)


def set_times(slots: list[Slot], times: Sequence[Sequence[float]]) -> None:
    for slot in slots:
        start, end = slot.span
        if start < end:
            first, last = times[start][0], times[end - 1][1]
            if not math.isnan(first + last):
                slot.start, slot.end = first, last
