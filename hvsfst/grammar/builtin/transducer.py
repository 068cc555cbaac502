"""A kind's rule as a transducer from words to terms and fields, and as the acceptor of its phrases."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from random import Random
from threading import Lock
from typing import NamedTuple

from hvsfst.grammar.builtin.definitions import TOKEN
from hvsfst.grammar.rules import Choice, Expansion, Phrase, Substitution, Tag, walk
from hvsfst.grammar.thompson import Thompson
from hvsfst.text.normalise import fold

OPEN, CLOSE, COPY = "(", ")", "="
"""Outputs: `(name` starts a field, `)` ends it, and `=` is the digits of the word read. Others are terms."""
_START, _END = 0, 1
_TERM = re.compile(r"x?-?\d[\d/]*")
_LOOP = 0.3
"""The probability that a drawn example goes round a `+` again."""

Symbols = tuple[str, ...]
"""What one word can match: its folded form and its token class, where the alphabet has them."""
Subset = frozenset[int]


class _Arc(NamedTuple):
    symbol: str
    """Empty for epsilon."""
    output: str
    probability: float
    target: int


class Acceptor(NamedTuple):
    """A minimal deterministic automaton. State 0 is the start, and no arc enters it."""

    arcs: list[dict[str, int]]
    """By a word as it is spelt, or a token class. A word's own arc comes before its class's."""
    finals: frozenset[int]


class Transducer(Thompson):
    """It is made lazily: a rule is copied in when a path first reaches its reference.

    A state's arcs are in the order of the rule's alternatives. Those of weight 0 are `rare`.
    """

    def __init__(self, body: Expansion, rare: bool = True) -> None:
        super().__init__(_LOOP)
        self._rare = rare
        phrases = (node for node in walk(body, follow=True) if isinstance(node, Phrase))
        self.spelling = {_symbol(word): word for phrase in phrases for word in phrase.words}
        """The alphabet: each symbol, and how the rule spells it."""
        self._arcs: list[list[_Arc]] = [[], []]
        self._lock = Lock()
        self._closures: dict[int, Subset] = {}
        self._moves: dict[Subset, dict[str, list[int]]] = {}
        self._unions: dict[frozenset[Subset], Subset] = {}
        self._steps: dict[tuple[Subset, Symbols], Subset] = {}
        self.connect(body, _START, _END, 1.0, True)
        self.start = self._closure(_START)

    def _leaving(self, state: int) -> list[_Arc]:
        if state in self.uncopied:
            with self._lock:
                if state in self.uncopied:
                    self.copy_rule(state)
        return self._arcs[state]

    def label(self, node: Expansion, source: int, target: int, probability: float, writes: bool) -> None:
        if isinstance(node, Phrase):
            steps = [(_symbol(word), COPY * (writes and word.startswith(TOKEN))) for word in node.words]
            steps += [("", term) for term in node.written.split() if writes and _TERM.fullmatch(term)]
            self._path(steps or [("", "")], source, target, probability)
        elif isinstance(node, Choice):
            total = sum(node.weights)
            for option, weight in zip(node.options, node.weights, strict=True):
                if weight or self._rare:
                    self.connect(option, source, target, probability * weight / total, writes)
        else:  # A tag writes a field around its item's outputs. A fixed value takes the place of those.
            assert isinstance(node, Substitution | Tag)
            fixed = node.value if isinstance(node, Tag) else node.written
            opening, closing = (OPEN + node.name, CLOSE) if isinstance(node, Tag) else ("", "")
            first = self.state()
            last = self.state()
            self.arc(source, first, probability, output=opening * writes)
            self.connect(node.item, first, last, 1.0, writes and not fixed)
            self._path([("", output * writes) for output in (fixed or "", closing)], last, target, 1.0)

    def state(self) -> int:
        self._arcs.append([])
        return len(self._arcs) - 1

    def arc(self, source: int, target: int, probability: float, word: str = "", output: str = "") -> None:
        self._arcs[source].append(_Arc(word, output, probability, target))

    def _path(self, steps: list[tuple[str, str]], source: int, target: int, probability: float) -> None:
        for i, step in enumerate(steps, 1):
            after = target if i == len(steps) else self.state()
            self.arc(source, after, probability, *step)
            source = after
            probability = 1.0

    def _closure(self, state: int) -> Subset:
        """The states that epsilons lead to, less those that only epsilons leave. Epsilons form no cycle."""
        found = self._closures.get(state)
        if found is None:
            parts = {self._closure(arc.target) for arc in self._leaving(state) if not arc.symbol}
            if state == _END or any(arc.symbol for arc in self._arcs[state]):
                parts.add(frozenset([state]))
            found = self._closures[state] = parts.pop() if len(parts) == 1 else frozenset().union(*parts)
        return found

    def moves(self, subset: Subset) -> dict[str, list[int]]:
        if subset not in self._moves:
            found = defaultdict(list)
            for state in sorted(subset):
                for symbol, _, _, target in self._arcs[state]:
                    if symbol:
                        found[symbol].append(target)
            self._moves[subset] = dict(found)
        return self._moves[subset]

    def step(self, subset: Subset, symbols: Symbols) -> Subset:
        """Lazy subset construction."""
        found = self._steps.get((subset, symbols))
        if found is None:
            moves = self.moves(subset)
            parts = frozenset(self._closure(t) for symbol in symbols for t in moves.get(symbol, ()))
            found = self._unions.get(parts) or self._unions.setdefault(parts, frozenset().union(*parts))
            self._steps[subset, symbols] = found
        return found

    def ends(self, sentence: Sequence[Symbols], start: int, most: int) -> list[int]:
        """Where each accepted phrase of at most so many words ends, if it starts at `start`."""
        subset = self.start
        found = []
        for end in range(start + 1, min(len(sentence), start + most) + 1):
            subset = self.step(subset, sentence[end - 1])
            if not subset:
                break
            if _END in subset:
                found.append(end)
        return found

    def outputs(self, phrase: Sequence[Symbols], digits: Sequence[str]) -> list[str] | None:
        """The outputs of the first path that reads the phrase, by depth-first search."""
        waiting: list[tuple[int, int, tuple[str, ...]]] = [(_START, 0, ())]
        tried = set()
        while waiting:
            state, at, written = waiting.pop()
            if state == _END and at == len(phrase):
                return list(written)
            if (state, at) not in tried:
                tried.add((state, at))
                for symbol, output, _, target in reversed(self._leaving(state)):
                    if not symbol or (at < len(phrase) and symbol in phrase[at]):
                        more = (*written, digits[at] if output == COPY else output) if output else written
                        waiting.append((target, at + bool(symbol), more))
        return None

    def draw(self, random: Random) -> list[str] | None:
        """The words and token classes of a random path, or None if it met a dead end."""
        state = _START
        said = []
        while state != _END:
            if not (arcs := self._leaving(state)):
                return None
            (arc,) = random.choices(arcs, [arc.probability for arc in arcs])
            said += [self.spelling[arc.symbol]] if arc.symbol else []
            state = arc.target
        return said

    @cached_property
    def acceptor(self) -> Acceptor:
        """The subset construction run to its end, and minimised."""
        number: dict[Subset, int] = {}
        subsets = [self.start]
        arcs = []
        for subset in subsets:
            leaving: dict[str, int] = {}
            for symbol in self.moves(subset):
                # A number that the rule spells in digits is one of the integers too.
                after = self.step(subset, (symbol, f"{TOKEN}integer") if symbol.isdigit() else (symbol,))
                if not after:
                    continue
                if number.setdefault(after, len(subsets)) == len(subsets):
                    subsets.append(after)
                leaving[self.spelling[symbol]] = number[after]
            arcs.append(leaving)
        return _minimised(arcs, [_END in subset for subset in subsets])


def _symbol(word: str) -> str:
    return word if word.startswith(TOKEN) else fold(word)


def _minimised(arcs: list[dict[str, int]], is_final: list[bool]) -> Acceptor:
    """Moore's partition refinement. The start is kept apart."""
    block = [1 + final if state else 0 for state, final in enumerate(is_final)]
    count = 0
    while True:
        blocks: dict[object, int] = {}
        futures = [frozenset((word, block[to]) for word, to in leaving.items()) for leaving in arcs]
        block = [blocks.setdefault(signature, len(blocks)) for signature in zip(block, futures, strict=True)]
        if len(blocks) == count:
            break
        count = len(blocks)
    merged = {block[state]: {w: block[t] for w, t in leaving.items()} for state, leaving in enumerate(arcs)}
    return Acceptor(list(merged.values()), frozenset(compress(block, is_final)))
