"""Thompson's construction, from JSGF expansions to states and arcs.

An exact grammar builds it whole in OpenFst. A built-in kind builds it lazily in Python, since decoding must
work without pynini. The two differ only in what words and tags write.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from hvsfst.grammar.rules import Chain, Expansion, Phrase, Reference, Repeat, Rule


class Call(NamedTuple):
    """References to one rule that go on to the same state share a copy of it, so right recursion loops."""

    rule: Rule
    target: int
    writes: bool


class Thompson(ABC):
    def __init__(self, repeat: float) -> None:
        """`repeat` is the probability that a `+` goes round once more."""
        self._repeat = repeat
        self._entries: dict[Call, int] = {}
        self.uncopied: dict[int, Call] = {}
        """By its entry state, each rule that is referred to and whose body `copy_rule` has yet to add."""

    @abstractmethod
    def state(self) -> int: ...

    @abstractmethod
    def arc(self, source: int, target: int, probability: float, word: str = "", output: str = "") -> None: ...

    @abstractmethod
    def label(self, node: Expansion, source: int, target: int, probability: float, writes: bool) -> None:
        """As `connect`, for what may read or write: a phrase, a choice, a substitution, a tag or a kind."""

    def connect(self, node: Expansion, source: int, target: int, probability: float, writes: bool) -> None:
        """Add an expansion's paths, with outputs if `writes`. No arc enters `source` or leaves `target`."""
        if isinstance(node, Chain):
            items = [
                item for item in node.items if not isinstance(item, Phrase) or item.words or item.written
            ]
            for item in items[:-1]:
                after = self.state()
                self.connect(item, source, after, probability, writes)
                source = after
                probability = 1.0
            self.connect((items or node.items)[-1], source, target, probability, writes)
        elif isinstance(node, Repeat):
            first = self.state()
            last = self.state()
            self.arc(source, first, probability)
            self.connect(node.item, first, last, 1.0, writes)
            self.arc(last, first, self._repeat)
            self.arc(last, target, 1 - self._repeat)
        elif isinstance(node, Reference):
            call = Call(node.rule, target, writes)
            if call not in self._entries:
                self._entries[call] = self.state()
                self.uncopied[self._entries[call]] = call
            self.arc(source, self._entries[call], probability)
        else:
            self.label(node, source, target, probability, writes)

    def copy_rule(self, entry: int) -> None:
        rule, target, writes = self.uncopied[entry]
        self.connect(rule.body, entry, target, 1.0, writes)
        del self.uncopied[entry]
