"""Cutting a lattice down to the few paths that a picture has room for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hvsfst.decoding.semantic_lattice import SemanticArc

_MOST_TRIED = 20_000


class Step(NamedTuple):
    """A word with the operations since the one before. Only the last step of a path can lack a word."""

    source: int
    target: int
    word: str
    operations: tuple[str, ...]
    is_value_word: bool = False


def prune(arcs: Sequence[SemanticArc], spare: int) -> tuple[dict[Step, float], list[Step]]:
    """The best path's steps and up to `spare` more, each with its extra cost; and the best path itself.

    Arcs are sorted by target and lead upwards from node 0. Paths that differ only in timing are drawn once.
    """
    kept: dict[Step, float] = {}
    best: list[Step] = []
    same: dict[int, int] = {}
    seen = set()
    for extra, path in _paths(arcs):
        words = tuple((step.word, step.is_value_word) for step in path if step.word)
        said = words, tuple(operation for step in path for operation in step.operations)
        if said in seen:
            continue
        seen.add(said)
        best = best or path
        more = dict.fromkeys(path, extra) | kept
        merged = _merge(more)
        if len({_renamed(step, merged) for step in more}) > len(best) + spare:
            break
        kept = more
        same = merged
    costs: dict[Step, float] = {}
    for step, extra in sorted(kept.items(), key=lambda pair: pair[1]):
        costs.setdefault(_renamed(step, same), extra)
    return costs, [_renamed(step, same) for step in best]


def _paths(arcs: Sequence[SemanticArc]) -> Iterator[tuple[float, list[Step]]]:
    """The best path through each arc that is not on an earlier one, cheapest first."""
    if not arcs:
        return
    end = arcs[-1].target
    before, after = [0.0] + [math.inf] * end, [math.inf] * end + [0.0]
    into, out_of = [0] * (end + 1), [0] * (end + 1)
    for i, (source, target, _, _, cost, *_) in enumerate(arcs):
        if before[source] + cost < before[target]:
            before[target], into[target] = before[source] + cost, i
    for i, (source, target, _, _, cost, *_) in reversed(list(enumerate(arcs))):
        if cost + after[target] < after[source]:
            after[source], out_of[source] = cost + after[target], i
    through = [before[arc.source] + arc.cost + after[arc.target] - before[end] for arc in arcs]
    used: set[int] = set()
    for i in [into[end], *sorted(range(len(arcs)), key=through.__getitem__)[:_MOST_TRIED]]:
        if i not in used and through[i] < math.inf:
            path = [i]
            while node := arcs[path[-1]].source:
                path.append(into[node])
            path.reverse()
            while (node := arcs[path[-1]].target) != end:
                path.append(out_of[node])
            used.update(path)
            yield max(through[i], 0.0), _steps([arcs[j] for j in path])


def _steps(path: Sequence[SemanticArc]) -> list[Step]:
    steps: list[Step] = []
    here = 0
    end = path[-1].target
    waiting: list[str] = []
    for arc in path:
        if arc.word:
            steps.append(Step(here, arc.target, arc.word, tuple(waiting), bool(arc.output)))
            here = arc.target
            waiting = []
        elif arc.output:
            waiting.append(arc.output)
    if waiting or not steps:
        return [*steps, Step(here, end, "", tuple(waiting))]
    return [*steps[:-1], steps[-1]._replace(target=end)]


def _merge(steps: Iterable[Step]) -> dict[int, int]:
    """Maps each node to a representative. Nodes with equal outgoing or incoming steps merge, paths intact."""
    same = {node: node for step in steps for node in step[:2]}
    while True:
        sides: dict[tuple[int, bool], set[object]] = defaultdict(set)
        for source, target, *label in (_renamed(step, same) for step in steps):
            sides[source, True].add((target, *label))
            sides[target, False].add((source, *label))
        del sides[max(same), False]  # the end stays apart, since only there may a path stop
        first: dict[object, int] = {}
        for (node, leaving), side in sides.items():
            if (twin := first.setdefault((leaving, frozenset(side)), node)) != node:
                same = {old: min(twin, node) if new in (twin, node) else new for old, new in same.items()}
                break
        else:
            return same


def _renamed(step: Step, same: dict[int, int]) -> Step:
    return Step(same[step.source], same[step.target], *step[2:])
