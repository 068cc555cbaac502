"""Building the root FST, state by state."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from hvsfst.base.arrays import Array, ints
from hvsfst.graph.graph import ARC, EPSILON, FACTORS, NONTERMINAL, START, Boundary, RootFst
from hvsfst.graph.stacks import BOTTOM, Stacks


class Numbering(dict[Hashable, int]):
    """Gives each new key the next number. `None` is 0."""

    def __init__(self) -> None:
        super().__init__({None: 0})

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self)
        return number


class Builder:
    """Transitions and weight columns are named by the caller's keys, and numbered as they first appear."""

    def __init__(self, stacks: Stacks) -> None:
        self.stacks = stacks
        self.stack_of = [BOTTOM, BOTTOM]  # START and FINAL
        self.transitions = Numbering()
        self.columns = Numbering()
        self.tops: dict[int, int] = {}
        self.again: dict[int, int] = {}
        self.boundary = Boundary()
        self._emitters = {(0,) * FACTORS: 0}
        self._arcs: list[tuple[float, ...]] = []
        self._nonterminals: list[tuple[object, ...]] = []

    def state(self, stack: int) -> int:
        self.stack_of.append(stack)
        return len(self.stack_of) - 1

    def emitter(self, *columns: Hashable) -> int:
        return self._emitters.setdefault(self._padded(columns), len(self._emitters))

    def arc(
        self,
        source: int,
        target: int,
        transition: Hashable = None,
        word: int = EPSILON,
        emitter: int = 0,
        *,
        is_value_word: bool = False,
        pops: int | None = None,
        word_cost: float = 0.0,
    ) -> None:
        """Add an arc. What it pops and pushes follows from its states' stacks; give `pops` to push anew."""
        before, after = self.stack_of[source], self.stack_of[target]
        if pops is None:
            pops = max(0, len(self.stacks.paths[before]) - len(self.stacks.paths[after]))
        kept = self.stacks.pop(before, pops)
        if kept not in (after, self.stacks.parent[after]):
            raise ValueError("an arc can push one concept at most")
        push = BOTTOM if kept == after else after
        number = self.transitions[transition]
        self._arcs.append(
            (source, target, word, pops, is_value_word, push, after, emitter, number, word_cost)
        )

    def nonterminal(
        self,
        source: int,
        target: int,
        transitions: Sequence[Hashable],
        emitters: Sequence[int] = (0, 0, 0, 0),
        *,
        optional: bool = False,
        scale: float = 0.0,
    ) -> None:
        """Read a listed value of the target's top concept. NONTERMINAL gives the order of each four."""
        stack = self.stack_of[target]
        push = BOTTOM if self.stack_of[source] == stack else stack
        numbers = [self.transitions[transition] for transition in transitions]
        self._nonterminals.append((source, target, push, stack, optional, emitters, numbers, scale))

    def finish(self) -> RootFst:
        arcs, nonterminals = self._filtered(
            np.array(self._arcs, ARC), np.array(self._nonterminals, NONTERMINAL)
        )
        nodes = range(len(self.stacks))
        emitters = ints(list(self._emitters))
        push_columns = ints([self._padded(self._push_columns(node)) for node in nodes])
        tops = ints([self.tops.get(self.stacks.top(node), 0) for node in nodes])
        again = ints([self.again.get(node, 0) for node in nodes] if self.again else [])
        states = len(self.stack_of)
        return RootFst(
            self.stacks, states, arcs, nonterminals, emitters, push_columns, tops, again, self.boundary
        )

    def _filtered(self, arcs: Array, nonterminals: Array) -> tuple[Array, Array]:
        """An epsilon filter: a state that both words and epsilons enter is split in two.

        An epsilon joins the halves. Composition then pairs each path with a lattice's epsilons once.
        """
        silent = arcs["word"] == EPSILON
        if START in arcs["target"][silent]:
            raise ValueError("no epsilon arc may enter the start")
        entered = np.concatenate((arcs["target"][~silent], nonterminals["target"]))
        twin = np.arange(len(self.stack_of))
        self._arcs = []
        for state in np.intersect1d(entered, arcs["target"][silent]).tolist():
            twin[state] = self.state(self.stack_of[state])
            self.arc(int(twin[state]), state)
        arcs["target"][~silent] = twin[arcs["target"][~silent]]
        nonterminals["target"] = twin[nonterminals["target"]]
        return np.concatenate((arcs, np.array(self._arcs, ARC))), nonterminals

    def _push_columns(self, node: int) -> list[Hashable]:
        chain = self.stacks.chain(node)
        if len(chain) < 2:
            return [("push", chain)] if chain else []
        return [("push below", chain[1:]), ("push name", chain[-1].name), ("push under", chain[0])]

    def _padded(self, columns: Iterable[Hashable]) -> tuple[int, ...]:
        numbers = tuple(self.columns[column] for column in columns)
        return numbers + (0,) * (FACTORS - len(numbers))
