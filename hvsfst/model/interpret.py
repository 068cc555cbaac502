"""From the search's readings to interpretations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from hvsfst.arrays import Floats
from hvsfst.graph.hashing import text_key
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.graph.vocabulary import MAY_BE_NUMBER
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.search.readings import NODE, Concepts, Readings
from hvsfst.text.numbers import number


class Interpreter:
    def __init__(self, stacks: Stacks, lexicon: Lexicon) -> None:
        self.stacks, self.values = stacks, lexicon.values
        kinds = {name: kind for kind, name in enumerate(lexicon.names)}
        self.kinds = [kinds.get(label.name, -1) if label.copies else -1 for label in stacks.labels]
        fixed = {label.value: text_key(label.value) for label in stacks.labels if label.value is not None}
        fixed |= {value: i for i, value in enumerate(lexicon.values if fixed else ()) if value in fixed}
        self._merges = [
            bool(children) and n not in stacks.repeats for n, children in enumerate(stacks.children)
        ]
        rows = [
            (
                text_key(" ".join(path)),
                kind if label.value is None else fixed[label.value],
                parent,
                label.copies,
                bool(children) and not merges,
            )
            for path, label, parent, kind, children, merges in zip(
                stacks.paths,
                stacks.labels,
                stacks.parent,
                self.kinds,
                stacks.children,
                self._merges,
                strict=True,
            )
        ]
        self.concepts = Concepts(np.array(rows, NODE), lexicon.readback)

    def interpret(
        self, found: Readings, n: int, words: Sequence[str], times: Floats | None, joints: list[str] | None
    ) -> list[Interpretation]:
        """The n best. Readings whose keys differ can still be one meaning, as `bye, bye` and `bye` are."""
        distinct: dict[str, Interpretation] = {}
        for _, probability, _, step, steps, push, pushes in found.readings.tolist():
            path, opened = (
                found.steps[step : step + steps].tolist(),
                found.pushes[push : push + pushes].tolist(),
            )
            said = [words[word] for word, _, _ in path]
            meaning, slots = self._meaning(opened, said, joints)
            if meaning in distinct:
                distinct[meaning].probability += probability
                continue
            for slot in slots if times is not None else ():
                _set_times(slot, path, times)
            stacks = tuple([self.stacks.paths[stack] for _, _, stack in path])
            distinct[meaning] = Interpretation(meaning, probability, " ".join(said), slots, stacks)
        return sorted(distinct.values(), key=lambda one: -one.probability)[:n]

    def _meaning(self, pushes: list[Any], said: list[str], joints: list[str] | None) -> tuple[str, list[Slot]]:
        stacks, slots = self.stacks, []
        top: dict[object, Any] = {}  # holds a parent as (name, children), and a leaf as it is written
        children = {BOTTOM: top}
        for i, (item, probability, node, listed, start, end) in enumerate(pushes):
            name, copies, value = stacks.labels[node]
            siblings = children[stacks.parent[node]]
            if stacks.children[node]:
                children[node] = siblings.setdefault(node if self._merges[node] else (node, i), (name, {}))[1]
                if not item:
                    continue
            text = " ".join(said[start:end])
            if copies:
                value = self.values[listed] if listed >= 0 else text
                if joints and listed < 0:
                    value = "".join(map(str.__add__, said[start:end], [*joints[start : end - 1], ""]))
            if not stacks.children[node]:
                key = (node, i) if copies or node in stacks.repeats else node
                if key in siblings:
                    continue
                siblings[key] = name if value is None else f"{name}={encode_basestring(value)}"
            if value is not None or stacks.parent[node]:
                amount = number(value.lower()) if value and MAY_BE_NUMBER.search(value.lower()) else None
                slots.append(
                    Slot(
                        stacks.paths[node],
                        value,
                        text,
                        min(probability, 1.0),
                        None,
                        None,
                        amount,
                        (start, end),
                    )
                )
        return _written(top), slots

    def values_of(self, found: Readings) -> list[tuple[int, int, int, bool]]:
        """The first reading's values, as `Domain.evidence` takes them."""
        pushes = found.pushes[found.readings[0]["push"] :][: found.readings[0]["pushes"]].tolist()
        return [
            (start, end, self.kinds[node], value >= 0)
            for _, _, node, value, start, end in pushes
            if self.kinds[node] >= 0
        ]


def _written(siblings: dict[object, Any]) -> str:
    """The same form as `format_meaning`'s, without making the trees."""
    return ", ".join(
        sorted(
            [
                c if isinstance(c, str) else f"{c[0]}({_written(c[1])})" if c[1] else c[0]
                for c in siblings.values()
            ]
        )
    )


def _set_times(slot: Slot, path: list[Any], times: Any) -> None:
    start, end = slot.span
    if start < end:
        first, last = times.item(path[start][1], 0), times.item(path[end - 1][1], 1)
        if not math.isnan(first + last):
            slot.start, slot.end = first, last
