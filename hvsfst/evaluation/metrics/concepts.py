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


class _Tree(NamedTuple):
    name: str
    children: tuple[_Tree, ...]


def concept_edits(reference: Meaning, answer: Meaning) -> Edits:
    wanted = _trees(reference)
    return edits(_symbols(wanted), _symbols(_reordered(_trees(answer), wanted)))


def _trees(meaning: Meaning) -> tuple[_Tree, ...]:
    return tuple(sorted(_Tree(concept.name.lower(), _trees(concept.children)) for concept in meaning))


def _symbols(trees: tuple[_Tree, ...]) -> list[str]:
    return list(chain(*([name, "(", *_symbols(below), ")"] if below else [name] for name, below in trees)))


def _reordered(found: tuple[_Tree, ...], wanted: tuple[_Tree, ...]) -> tuple[_Tree, ...]:
    """`found`'s siblings, matched greedily to `wanted`'s and put in that order. Unmatched ones come last."""
    if found == wanted:
        return found
    matches = sorted((*_match(a, b), i, j) for i, a in enumerate(found) for j, b in enumerate(wanted))
    placed: dict[int, _Tree] = {}
    unmatched = dict(enumerate(found))
    for _, _, tree, i, j in matches:
        if i in unmatched and j not in placed:
            placed[j] = tree
            del unmatched[i]
    return (*(placed[j] for j in sorted(placed)), *unmatched.values())


@lru_cache(maxsize=1 << 14)
def _match(found: _Tree, wanted: _Tree) -> tuple[int, int, _Tree]:
    """The change in edit distance if the two are matched, their own distance, and `found` reordered."""
    tree = _Tree(found.name, _reordered(found.children, wanted.children))
    ours, theirs = _symbols((tree,)), _symbols((wanted,))
    errors = edits(theirs, ours).errors
    return errors - len(ours) - len(theirs), errors, tree
