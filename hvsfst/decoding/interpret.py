"""From the search's hypotheses to interpretations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from hvsfst.base.hashing import text_key
from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.builtin.numbers import number
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.vocabulary import MAY_BE_NUMBER
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.search.determinize import NODE, Concepts, NBest, flag_parents
from hvsfst.text.language import ENGLISH, Language


class Interpreter:
    def __init__(self, stacks: Stacks, lexicon: Lexicon, language: Language | None = None) -> None:
        self.stacks, self.values, self._language = stacks, lexicon.values, language
        kinds = {name: kind for kind, name in enumerate(lexicon.names)}
        self.kinds = [kinds.get(label.name, -1) if label.is_verbatim else -1 for label in stacks.labels]
        # A fixed value has the key that it would have if it were said, so that the two are one meaning.
        fixed = {label.value: text_key(label.value) for label in stacks.labels if label.value is not None}
        fixed |= {value: i for i, value in enumerate(lexicon.values if fixed else ()) if value in fixed}
        nodes = np.zeros(len(stacks), NODE)
        nodes["path"], nodes["parent"] = [text_key(" ".join(path)) for path in stacks.paths], stacks.parent
        nodes["said"] = [
            self.kinds[n] if v is None else fixed[v] for n, (_, _, v) in enumerate(stacks.labels)
        ]
        nodes["is_verbatim"] = [label.is_verbatim for label in stacks.labels]
        nodes["repeats"][[node for node in stacks.repeats if stacks.children[node]]] = 1
        flag_parents(nodes, stacks)
        self._requests = {node for node in stacks.children[BOTTOM].values() if nodes["repeats"][node]}
        # The vocabulary takes "friday's" and "fridays" for one word, but both may be values.
        marked = [value for value in lexicon.values if "'" in value]
        known = set(lexicon.values if marked else ())
        twins = [(value, plain) for value in marked if (plain := value.replace("'", "")) in known]
        self._apostrophised = {value: pair for pair in twins for value in pair}
        self.concepts = Concepts(nodes, lexicon.phrase_to_value, np.zeros(0, bool))

    def interpret(self, found: NBest, utterance: Utterance) -> list[Interpretation]:
        """One parse for each hypothesis. Two can still share a meaning, as `bye, bye` and `bye` do."""
        parses = []
        all_steps, paths = found.steps.view(np.int32).reshape(-1, 3), self.stacks.paths
        for probability, step, steps, push, pushes in found.hypotheses.tolist():
            words, links, stacks = all_steps[step : step + steps].T.tolist()
            opened, said = found.pushes[push : push + pushes].tolist(), [utterance.words[w] for w in words]
            meaning, slots = self._meaning(opened, said, utterance)
            times = () if utterance.times is None else utterance.times.take(links, 0).tolist()
            if times:
                set_times(slots, times)
            over = tuple([paths[stack] for stack in stacks])
            starts = [start for _, node, _, start, _ in opened[1:] if node in self._requests]
            parses.append(Interpretation(meaning, probability, " ".join(said), slots, over, times, starts))
        return parses

    def _meaning(self, pushes: list[Any], said: list[str], utterance: Utterance) -> tuple[str, list[Slot]]:
        stacks, slots = self.stacks, []
        top: dict[object, Any] = {}  # holds a parent as (name, children), and a leaf as it is written
        children = {BOTTOM: top}
        for i, (item, node, listed, start, end) in enumerate(pushes):
            (name, is_verbatim, value), parent, is_parent = (
                stacks.labels[node],
                stacks.parent[node],
                stacks.children[node],
            )
            key = (node, i) if is_verbatim or node in stacks.repeats else node
            if is_parent:
                children[node] = children[parent].setdefault(key, (name, {}))[1]
            if not item or (key in children[parent] and not is_parent):
                continue
            text = " ".join(said[start:end])
            if is_verbatim:
                value = self.values[listed] if listed >= 0 else text
                if value != text and text in self._apostrophised.get(value, ()):
                    value = text
                if listed < 0 and (utterance.joints or utterance.origin):
                    value = as_written(utterance, said, start, end)
            written, amount = _leaf(name, value, self._language)
            if not is_parent:
                children[parent][key] = written
            if value is not None or parent:
                known = listed >= 0 if is_verbatim else None
                slots.append(
                    Slot(stacks.paths[node], value, text, 0.0, None, None, amount, (start, end), known)
                )
        return _written(top), slots


def as_written(utterance: Utterance, said: Sequence[str], start: int, end: int) -> str:
    """Some of the words, joined as the input had them: "St. Paul", "$19.99"."""
    if utterance.raw and (origin := utterance.origin):
        inside, outside = {*origin[start:end]}, {*origin[:start], *origin[end:]}
        first, after = min(inside), min((at for at in outside if at > min(inside)), default=None)
        if inside.isdisjoint(outside) and (after is None or after > max(inside)):
            return as_written(utterance.raw, utterance.raw.words, first, after or len(utterance.raw.words))
    if not utterance.joints:
        return " ".join(said[start:end])
    return "".join(map(str.__add__, said[start:end], [*utterance.joints[start : end - 1], ""]))


@lru_cache(maxsize=1 << 14)
def _leaf(name: str, value: str | None, language: Language | None) -> tuple[str, int | float | None]:
    """How a leaf is written, and its value as a number."""
    if value is None:
        return name, None
    written, text = f"{name}={encode_basestring(value)}", value.lower()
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
