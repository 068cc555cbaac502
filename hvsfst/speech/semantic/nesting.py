"""The tree rules, as the part of a graph's state that says which concepts are open and what they hold.

An intent that training never leaves empty cannot end empty; other parents open only along with a leaf. A
child that training never repeats within a parent opens a new parent. The empty meaning cannot end before
one of its cues, or it would compete for every command.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from enum import IntEnum
from typing import NamedTuple

from hvsfst.graph.stacks import Stacks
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
    def __init__(
        self, intent: Intent, sentences: Sequence[TaggedSentence], stacks: Stacks, bits: int, cues: Set[str]
    ) -> None:
        """At most `bits` children are remembered. If there are `cues`, only they count as words."""
        self.cues = cues
        self._intent = intent
        depth = len(intent.base)

        def below(nodes: Iterable[int]) -> list[Path]:
            paths = (stacks.paths[node] for node in nodes)
            return [path[depth:] for path in dict.fromkeys(paths) if path[:depth] == intent.base]

        leaves = [[token for token in one.tokens if isinstance(token, Leaf)] for one in sentences]
        counts = Counter(leaf.path for said in leaves for leaf in said)
        singles = set(below(stacks.singles))
        self._singles = [path for path, _ in counts.most_common() if path in singles][:bits]
        self._repeating = set(below(stacks.repeats))
        is_filled = () in below(stacks.filled) and len(intent.opening.split()) == 1
        needs_child = bool(counts) and (is_filled or all(leaves))
        self._needed = Filled.CHILD if needs_child else Filled.WORD
        reopens = any(leaf.keep == -1 for said in leaves for leaf in said)
        self._told_apart = Filled.CHILD if reopens else self._needed

    def enter(self, now: Open, leaf: Leaf) -> tuple[str, Open]:
        """The operations before a leaf, and what is open after it."""
        keep = shared_depth(now.parents, leaf.parents)
        if leaf.keep is not None and now.filled == self._told_apart:
            keep = min(keep, leaf.keep)
        if keep == len(leaf.parents) and leaf.path in now.held and not leaf.is_again:
            keep -= 1
        held = {path for path in now.held if len(path) <= keep + 1}
        if leaf.path in self._singles:
            held.add(leaf.path)
        after = Open(leaf.parents, frozenset(held), now.filled if self.cues else self._told_apart)
        if keep < 0:
            return joined(self.close(now), self._intent.opening, move((), leaf.parents)), after
        return move(now.parents, leaf.parents, keep), after

    def leave(self, now: Open) -> tuple[str, Open]:
        """Close the innermost parents that cannot repeat. To open one again then means the same."""
        parents = now.parents
        while parents and parents not in self._repeating:
            parents = parents[:-1]
        return move(now.parents, parents), now._replace(parents=parents)

    def after_word(self, now: Open, word: str) -> Open:
        if now.filled or (self.cues and word not in self.cues):
            return now
        return now._replace(filled=Filled.WORD)

    def can_end(self, now: Open) -> bool:
        return now.filled >= self._needed

    def close(self, now: Open) -> str:
        return " ".join([POP_SYMBOL] * (len(self._intent.base) + len(now.parents)))
