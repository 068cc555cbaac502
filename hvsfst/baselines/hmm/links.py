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
        self._ramps: dict[tuple[int, int], int] = {}
        self.lines: list[tuple[int, ...]] = [()]
        """For each stack, the stacks from its top-level concept up to itself."""
        for node in range(1, len(stacks)):
            self.lines.append((*self.lines[stacks.parent[node]], node))

    def shared(self, a: int, b: int) -> int:
        """How many concepts two stacks have in common."""
        return sum(x == y for x, y in zip(self.lines[a], self.lines[b], strict=False))

    def link(
        self, source: int, target: int, transition: Hashable, kept: int | None = None, word: int = EPSILON
    ) -> None:
        """Pop to the concepts that both stacks have, or to `kept` of them, and push the rest one by one."""
        before, after = self.stack_of[source], self.stack_of[target]
        shared = self.shared(before, after)
        kept = shared if kept is None else min(kept, shared)
        for node in reversed(self.lines[after][kept:-1]):
            if (target, word) not in self._ramps:
                self._ramps[target, word] = self.state(node)
                self.arc(
                    self._ramps[target, word], target, None, word, is_value_word=self._says(target, word)
                )
            target, word = self._ramps[target, word], EPSILON
        pops = len(self.lines[before]) - kept
        self.arc(source, target, transition, word, is_value_word=self._says(target, word), pops=pops)

    def is_leaf(self, node: int) -> bool:
        """Its words say it. Those of a parent, or of a bare top-level concept, are filler."""
        label = self.stacks.labels[node]
        valued = label.is_verbatim or label.value is not None
        return valued or (len(self.lines[node]) > 1 and not self.stacks.children[node])

    def words_of(self, node: int) -> int:
        """The emitter of P(word | tag), which backs off to the tag under any top-level concept."""
        chain = self.stacks.chain(node)
        kind = chain[-1] if self.is_leaf(node) else "filler"
        own = [(kind, "stack", chain)] if node < self._seen else []
        return self.emitter("word", (kind,), (kind, "below", chain[1:]), *own)

    def families(self) -> dict[int, list[int]]:
        """The stacks under each top-level concept, itself first."""
        found: dict[int, list[int]] = {}
        for node in range(BOTTOM + 1, len(self.stacks)):
            found.setdefault(self.lines[node][0], []).append(node)
        return found

    def _says(self, target: int, word: int) -> bool:
        return word != EPSILON and self.is_leaf(self.stack_of[target])
