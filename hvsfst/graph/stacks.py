"""The stacks of concepts that a model can be in, as a tree: each node is a stack, named by its top."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from hvsfst.meanings.symbols import push_symbol

BOTTOM = 0
"""The empty stack. It is never pushed, so on an arc it means that nothing is."""


class Label(NamedTuple):
    """What is pushed."""

    name: str
    is_verbatim: bool = False
    """The concept's value is the words that say it."""
    value: str | None = None
    """The concept has this value, whatever words say it."""

    def symbol(self) -> str:
        return push_symbol(*self)


class Stacks:
    def __init__(self) -> None:
        self.parent = [BOTTOM]
        self.labels = [Label("")]
        self.paths: list[tuple[str, ...]] = [()]
        self.ancestry: list[tuple[int, ...]] = [()]
        """For each stack, the stacks from its top-level concept up to itself."""
        self.children: list[dict[Label, int]] = [{}]
        self.repeats: set[int] = set()
        """Parents that can stand twice side by side. Any other, opened again, is the same concept."""
        self.filled: set[int] = set()
        """Parents that are never popped empty. A model of format 1 or 2 names none."""
        self.singles: list[int] = []
        """Children that cost more when their parent holds one of their name. The first matter most."""

    def __len__(self) -> int:
        return len(self.parent)

    def add(self, parent: int, label: Label) -> int:
        node = self.children[parent].setdefault(label, len(self))
        if node == len(self):
            self.parent.append(parent)
            self.labels.append(label)
            self.paths.append((*self.paths[parent], label.name))
            self.ancestry.append((*self.ancestry[parent], node))
            self.children.append({})
        return node

    def add_path(self, labels: Iterable[Label]) -> int:
        node = BOTTOM
        for label in labels:
            node = self.add(node, label)
        return node

    def chain(self, node: int) -> tuple[Label, ...]:
        """The labels of a stack, from the bottom up."""
        return tuple([self.labels[one] for one in self.ancestry[node]])

    def top(self, node: int) -> int:
        """The stack that holds only its top-level concept."""
        return self.pop(node, len(self.paths[node]) - 1)

    def pop(self, node: int, count: int) -> int:
        for _ in range(count):
            node = self.parent[node]
        return node
