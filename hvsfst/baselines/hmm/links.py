"""Arcs between any two stacks, for models whose states are tags."""

from __future__ import annotations

from collections.abc import Hashable

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import EPSILON
from hvsfst.graph.stacks import BOTTOM, Stacks
from hvsfst.training.hvs.emissions import is_leaf, word_emitter


class Linker(Builder):
    def __init__(self, stacks: Stacks, seen: int) -> None:
        """Stacks numbered from `seen` have no training words of their own."""
        super().__init__(stacks)
        self._seen = seen
        self._pushes: dict[tuple[int, int], int] = {}
        self.ancestry = stacks.ancestry

    def shared(self, a: int, b: int) -> int:
        """How many concepts two stacks have in common."""
        return sum(x == y for x, y in zip(self.ancestry[a], self.ancestry[b], strict=False))

    def link(
        self, source: int, target: int, transition: Hashable, kept: int | None = None, word: int = EPSILON
    ) -> None:
        """Pop to the concepts that both stacks have, or to `kept` of them, and push the rest one by one."""
        before, after = self.stack_of[source], self.stack_of[target]
        shared = self.shared(before, after)
        kept = shared if kept is None else min(kept, shared)
        for node in reversed(self.ancestry[after][kept:-1]):
            if (target, word) not in self._pushes:
                self._pushes[target, word] = self.state(node)
                is_value_word = self._is_value(target, word)
                self.arc(self._pushes[target, word], target, None, word, is_value_word=is_value_word)
            target = self._pushes[target, word]
            word = EPSILON
        pops = len(self.ancestry[before]) - kept
        self.arc(source, target, transition, word, is_value_word=self._is_value(target, word), pops=pops)

    def is_leaf(self, node: int) -> bool:
        return is_leaf(self.stacks, node)

    def words_of(self, node: int) -> int:
        """The emitter of P(word | tag), which backs off to the tag under any top-level concept."""
        return word_emitter(
            self, node, self.stacks.labels[node] if self.is_leaf(node) else "filler", self._seen
        )

    def by_top(self) -> dict[int, list[int]]:
        """The stacks under each top-level concept, itself first."""
        found: dict[int, list[int]] = {}
        for node in range(BOTTOM + 1, len(self.stacks)):
            found.setdefault(self.ancestry[node][0], []).append(node)
        return found

    def _is_value(self, target: int, word: int) -> bool:
        return word != EPSILON and self.is_leaf(self.stack_of[target])
