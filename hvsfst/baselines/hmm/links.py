"""Arcs between any two stacks, for models whose states are tags."""

from __future__ import annotations

from collections.abc import Hashable

from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import EPSILON
from hvsfst.graph.stacks import BOTTOM, Stacks


class Linker(Builder):
    def __init__(self, stacks: Stacks, seen: int) -> None:
        """Stacks numbered from `seen` have no training words of their own."""
        super().__init__(stacks)
        self._seen = seen
        self._pushes: dict[tuple[int, int], int] = {}
        self.ancestry: list[tuple[int, ...]] = [()]
        """For each stack, the stacks from its top-level concept up to itself."""
        for node in range(1, len(stacks)):
            self.ancestry.append((*self.ancestry[stacks.parent[node]], node))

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
                self.arc(
                    self._pushes[target, word], target, None, word, is_value_word=self._is_value(target, word)
                )
            target = self._pushes[target, word]
            word = EPSILON
        pops = len(self.ancestry[before]) - kept
        self.arc(source, target, transition, word, is_value_word=self._is_value(target, word), pops=pops)

    def is_leaf(self, node: int) -> bool:
        """Whether words under this stack are value words. Under a parent or a bare intent they are filler."""
        label = self.stacks.labels[node]
        valued = label.is_verbatim or label.value is not None
        return valued or (len(self.ancestry[node]) > 1 and not self.stacks.children[node])

    def words_of(self, node: int) -> int:
        """The emitter of P(word | tag), which backs off to the tag under any top-level concept."""
        chain = self.stacks.chain(node)
        kind = chain[-1] if self.is_leaf(node) else "filler"
        own = [(kind, "stack", chain)] if node < self._seen else []
        return self.emitter("word", (kind,), (kind, "below", chain[1:]), *own)

    def by_top(self) -> dict[int, list[int]]:
        """The stacks under each top-level concept, itself first."""
        found: dict[int, list[int]] = {}
        for node in range(BOTTOM + 1, len(self.stacks)):
            found.setdefault(self.ancestry[node][0], []).append(node)
        return found

    def _is_value(self, target: int, word: int) -> bool:
        return word != EPSILON and self.is_leaf(self.stack_of[target])
