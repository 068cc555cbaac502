"""A meaning as a classifier and a tagger see it: a frame, and a tag on each word.

The frame is the set of top-level concepts. A tag is a leaf's path below the top, so that all frames share
it, with how many of the path's concepts the word opens: 0 goes on with the leaf, 1 begins it, and more
begins a second parent beside a first. Tag 0 is for filler, as BIO's O is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Floats, floats, ints
from hvsfst.grammar.builtin.numbers import number
from hvsfst.graph.stacks import BOTTOM, Label, Stacks
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.tree import Concept, format_meaning
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect

if TYPE_CHECKING:
    from hvsfst.baselines.tagging.alignment import Alignment
    from hvsfst.baselines.tagging.phrases import Words

OUTSIDE = 0


class Labelled(NamedTuple):
    frame: int
    tags: list[int]


@dataclass
class _PartialConcept:
    """A concept while it is being put together."""

    label: Label
    value: str | None = None
    children: list[_PartialConcept] = field(default_factory=list)
    latest: dict[int, _PartialConcept] = field(default_factory=dict)

    def add(self, node: int, label: Label) -> _PartialConcept:
        child = self.latest[node] = _PartialConcept(label, label.value)
        self.children.append(child)
        return child

    def concept(self) -> Concept:
        return Concept(self.label.name, self.value, tuple(child.concept() for child in self.children))


@dataclass
class Scheme:
    stacks: Stacks
    frames: list[tuple[int, ...]]
    tags: list[tuple[int, int]]
    """One of the stacks that end in the tag's path, and how many concepts it opens."""
    uses: Floats
    """How often each stack was a leaf in training."""

    @classmethod
    def of(cls, alignment: Alignment) -> tuple[Scheme, list[Labelled]]:
        stacks = alignment.training.inventory.stacks
        scheme = cls(stacks, [], [], np.zeros(len(stacks)))
        frames: dict[tuple[int, ...], int] = {}
        numbers = {(BOTTOM, 0): OUTSIDE}
        labelled = []
        for tags in alignment.tags:
            tops = {stacks.ancestry[tag.node][0] for tag in tags if tag.node}
            intents = tuple(sorted(top for top in tops if not stacks.labels[top].is_verbatim))
            frame = frames.setdefault(intents, len(frames))
            found = [numbers.setdefault(tag, len(numbers)) for tag in scheme._tags_of(tags)]
            labelled.append(Labelled(frame, found))
        scheme.frames, scheme.tags = list(frames), list(numbers)
        return scheme, labelled

    def _tags_of(self, aligned: Sequence[tuple[int, int, bool]]) -> Iterator[tuple[int, int]]:
        filled: set[int] = set()
        pending: set[int] = set()  # filled concepts that have been opened anew, and have no leaf yet
        for node, kept, is_value_word in aligned:
            ancestry = self.stacks.ancestry[node]
            pending |= filled & self.stacks.repeats & set(ancestry[kept:])
            if is_value_word and (len(ancestry) > 1 or self.stacks.labels[node].is_verbatim):
                reopened = [len(ancestry) - depth for depth, one in enumerate(ancestry) if one in pending]
                opens = max([int(kept < len(ancestry)), *reopened])
                self.uses[node] += opens > 0
                filled |= set(ancestry)
                filled -= {n for n in filled - set(ancestry) if pending & set(self.stacks.ancestry[n][:-1])}
                pending -= set(ancestry)
                yield next(iter(self._stacks_by_top[node].values())), opens
            else:
                yield BOTTOM, 0

    def save(self, store: ArrayStore) -> None:
        members = [(i, top) for i, frame in enumerate(self.frames) for top in (BOTTOM, *frame)]
        store.put(frames=ints(members), tags=ints(self.tags), uses=floats(self.uses))

    @classmethod
    def load(cls, store: ArrayStore, stacks: Stacks) -> Scheme:
        frames: list[tuple[int, ...]] = []
        for frame, top in store.take("frames", "i4", None, 2).tolist():
            frames += [()] if top == BOTTOM else []
            known = top == BOTTOM or top in stacks.children[BOTTOM].values()
            expect(known and 0 <= frame == len(frames) - 1, "a frame is out of range")
            frames[-1] += (top,) if top else ()
        tags = [(node, opens) for node, opens in store.indices("tags", 2**31, None, 2).tolist()]
        expect(frames and tags and tags[OUTSIDE] == (BOTTOM, 0), "its frames or tags are missing")
        fit = all(0 < node < len(stacks) and opens <= limits.MAX_NESTING for node, opens in tags[1:])
        expect(fit, "a tag is out of range")
        return cls(stacks, frames, tags, store.numbers("uses", len(stacks), low=0.0))

    @cached_property
    def _stacks_by_top(self) -> list[dict[int, int]]:
        """For each stack, those with the same path below the top, by their top-level concept."""
        alike: dict[object, dict[int, int]] = {}
        by_top: list[dict[int, int]] = [{}]
        for node in range(1, len(self.stacks)):
            by_top.append(alike.setdefault(self.stacks.chain(node)[1:] or node, {}))
            by_top[node][self.stacks.ancestry[node][0]] = node
        return by_top

    def _stack_in_frame(self, node: int, frame: tuple[int, ...]) -> int:
        """The stack for a tag in a frame: under the concept that had it most. BOTTOM if none can have it."""
        if self.stacks.parent[node] == BOTTOM:
            return node
        by_top = [self._stacks_by_top[node][top] for top in frame if top in self._stacks_by_top[node]]
        return max(by_top, key=self.uses.item, default=BOTTOM)

    def _runs(self, tags: Sequence[int]) -> list[list[int]]:
        """Each leaf's stack, how many concepts it opens, and its first and last word."""
        runs: list[list[int]] = []
        for at, tag in enumerate(tags):
            node, opens = self.tags[tag]
            if not opens and runs and runs[-1][0] == node and runs[-1][3] == at:
                runs[-1][3] += 1
            elif node:
                runs.append([node, opens, at, at + 1])
        return runs

    def _parent_of(self, node: int, opens: int, root: _PartialConcept) -> _PartialConcept:
        """The concept that a leaf goes under. Missing parents are added, as is one that the tag reopens."""
        ancestry = self.stacks.ancestry[node]
        at = root
        for depth, parent in enumerate(ancestry[:-1]):
            reopens = len(ancestry) - depth == opens and parent in self.stacks.repeats
            known = at.latest.get(parent)
            is_new = known is None or (reopens and known.children)
            at = at.add(parent, self.stacks.labels[parent]) if is_new else at.latest[parent]
        return at

    def interpretation(self, frame: int, tags: Sequence[int], words: Words) -> Interpretation:
        """The meaning that a frame and tags spell. The caller fills in the probabilities."""
        stacks = self.stacks
        root = _PartialConcept(Label(""))
        slots = []
        word_stacks = [stacks.paths[t] for t in self.frames[frame][:1] or (BOTTOM,)] * len(tags)
        for top in self.frames[frame]:
            root.add(top, stacks.labels[top])
        for node, opens, start, end in self._runs(tags):
            node = self._stack_in_frame(node, self.frames[frame])
            if node == BOTTOM:
                continue
            word_stacks[start:end] = [stacks.paths[node]] * (end - start)
            at = self._parent_of(node, opens, root)
            label = stacks.labels[node]
            text = " ".join(words.tokens[start:end])
            if label.is_verbatim or node in stacks.repeats or node not in at.latest:
                leaf = at.add(node, label)
                leaf.value = words.value(label.name, start, end) if label.is_verbatim else label.value
                amount = number(leaf.value.lower()) if leaf.value else None
                slots.append(
                    Slot(stacks.paths[node], leaf.value, text, 0.0, None, None, amount, (start, end))
                )
        meaning = format_meaning(root.concept().children)
        return Interpretation(meaning, 0.0, " ".join(words.tokens), slots, tuple(word_stacks))
