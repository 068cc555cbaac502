"""Jurčíček's concept accuracy: the edit distance between meanings written as concepts and brackets.

Values take no part. The paper's siblings have an order and ours have none, so those of the answer are first
put beside the siblings of the reference that they are most like.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from hvsfst.evaluation.metrics.edits import Edits, edits
from hvsfst.meanings.tree import Meaning


class _Shape(NamedTuple):
    name: str
    children: tuple[_Shape, ...]


def concept_edits(reference: Meaning, answer: Meaning) -> Edits:
    wanted = _shapes(reference)
    return edits(_symbols(wanted), _symbols(_arranged(_shapes(answer), wanted)))


def _shapes(meaning: Meaning) -> tuple[_Shape, ...]:
    return tuple(sorted(_Shape(concept.name.lower(), _shapes(concept.children)) for concept in meaning))


def _symbols(shapes: tuple[_Shape, ...]) -> list[str]:
    return list(chain(*([name, "(", *_symbols(below), ")"] if below else [name] for name, below in shapes)))


def _arranged(found: tuple[_Shape, ...], wanted: tuple[_Shape, ...]) -> tuple[_Shape, ...]:
    """Siblings in the order of their partners, which are chosen greedily. Those with none come last."""
    if found == wanted:
        return found
    offers = sorted((*_partnered(a, b), i, j) for i, a in enumerate(found) for j, b in enumerate(wanted))
    placed: dict[int, _Shape] = {}
    spare = dict(enumerate(found))
    for _, _, shape, i, j in offers:
        if i in spare and j not in placed:
            placed[j] = shape
            del spare[i]
    return (*(placed[j] for j in sorted(placed)), *spare.values())


@lru_cache(maxsize=1 << 14)
def _partnered(found: _Shape, wanted: _Shape) -> tuple[int, int, _Shape]:
    """What pairing them changes the count of edits by, the edits that are left, and `found` arranged."""
    shape = _Shape(found.name, _arranged(found.children, wanted.children))
    ours, theirs = _symbols((shape,)), _symbols((wanted,))
    errors = edits(theirs, ours).errors
    return errors - len(ours) - len(theirs), errors, shape
