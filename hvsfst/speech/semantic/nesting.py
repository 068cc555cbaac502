"""The tree rules, as the part of a graph's state that says which concepts are open and what they hold.

An intent that training never leaves empty cannot end empty; other parents open only along with a leaf. A
child that training never repeats within a parent opens a new parent.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from hvsfst.meanings.symbols import POP_SYMBOL
from hvsfst.speech.semantic.operations import Stack, joined, move, shared_depth
from hvsfst.speech.semantic.tagging import Intent, Leaf, TaggedSentence

Path = tuple[str, ...]
"""The names from below the intent down to a concept."""


class Filled(IntEnum):
    """What a request has so far."""

    NOTHING = 0
    WORD = 1
    CHILD = 2


class Open(NamedTuple):
    parents: Stack
    """Below the intent."""
    held: frozenset[Path]
    """The remembered children that the intent and those parents have."""
    filled: Filled


NOTHING_OPEN = Open((), frozenset(), Filled.NOTHING)


class Nesting:
    def __init__(self, intent: Intent, sentences: Sequence[TaggedSentence], repeats: bool, bits: int) -> None:
        """If it `repeats`, the intent can stand twice. At most `bits` children are remembered."""
        self._intent = intent
        leaves = [[token for token in one.tokens if isinstance(token, Leaf)] for one in sentences]
        self._repeating = {
            leaf.parents[: leaf.keep + 1] for own in leaves for leaf in own if leaf.keep is not None
        }
        self._needed = Filled.NOTHING if not intent.tops else Filled.CHILD if all(leaves) else Filled.WORD
        self._told_apart = Filled.CHILD if () in self._repeating else self._needed
        if repeats and intent.base:
            self._repeating.add(())
        counts = Counter(leaf.path for own in leaves for leaf in own if leaf.parents in self._repeating)
        lists = {path for own in leaves for path in _repeated(own)}
        self._singles = [path for path, _ in counts.most_common() if path not in lists][:bits]

    def enter(self, now: Open, leaf: Leaf) -> tuple[str, Open]:
        """The operations before a leaf, and what is open after it."""
        keep = shared_depth(now.parents, leaf.parents)
        if leaf.keep is not None and now.filled == self._told_apart:
            keep = min(keep, leaf.keep)
        if keep == len(leaf.parents) and leaf.path in now.held:
            keep -= 1
        held = {path for path in now.held if len(path) <= keep + 1}
        if leaf.path in self._singles:
            held.add(leaf.path)
        after = Open(leaf.parents, frozenset(held), self._told_apart)
        if keep < 0:
            return joined(self.close(now), self._intent.opening, move((), leaf.parents)), after
        return move(now.parents, leaf.parents, keep), after

    def leave(self, now: Open) -> tuple[str, Open]:
        """Close the innermost parents that cannot repeat. To open one again then means the same."""
        parents = now.parents
        while parents and parents not in self._repeating:
            parents = parents[:-1]
        return move(now.parents, parents), now._replace(parents=parents)

    def after_word(self, now: Open) -> Open:
        return now._replace(filled=max(now.filled, min(Filled.WORD, self._told_apart)))

    def can_end(self, now: Open) -> bool:
        return now.filled >= self._needed

    def close(self, now: Open) -> str:
        return " ".join([POP_SYMBOL] * (len(self._intent.base) + len(now.parents)))


def _repeated(leaves: Sequence[Leaf]) -> set[Path]:
    """The leaves of a sentence that stand twice in one parent."""
    found, held = set(), set[Path]()
    for leaf in leaves:
        if leaf.keep is not None:
            held = {path for path in held if len(path) <= leaf.keep + 1}
        if leaf.path in held:
            found.add(leaf.path)
        held.add(leaf.path)
    return found
