"""Checking a lattice that was made by hand, since kernels check no bounds."""

from __future__ import annotations

from numbers import Integral, Real

import numpy as np

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import LARGEST_COST

_COLUMNS = dict.fromkeys(("source", "target", "label"), "int32") | {
    "acoustic": "float64",
    "language": "float64",
}


def check(lattice: Lattice) -> Lattice:
    """Return the lattice if it holds every invariant that `Lattice` documents, else raise `InputError`."""
    problem = _wrong_type(lattice) or _wrong_shape(lattice) or _wrong_number(lattice)
    if problem:
        raise InputError(f"lattice {lattice.id!r}: {problem}; build it with hvsfst.make_lattice")
    return lattice


def _is_column(array: object, dtype: str, shape: tuple[int, ...]) -> bool:
    return (
        type(array) is np.ndarray
        and array.dtype == dtype
        and array.shape == shape
        and array.flags.c_contiguous
    )


def _wrong_type(lattice: Lattice) -> str | None:
    count = getattr(lattice.source, "size", 0)
    for name, dtype in _COLUMNS.items():
        if not _is_column(getattr(lattice, name), dtype, (count,)):
            return f"`{name}` is not a contiguous {dtype} array with one entry for each arc"
    if lattice.times is not None and not _is_column(lattice.times, "float64", (count, 2)):
        return "`times` is not a contiguous float64 array of shape (arcs, 2)"
    words = lattice.words
    if not isinstance(words, tuple | list) or not words or not all(isinstance(word, str) for word in words):
        return "`words` is not a tuple of strings"
    if words[0] or len(set(words)) < len(words):
        return '`words` are not distinct, with "" first'
    if not isinstance(lattice.nodes, int | Integral) or not 0 < lattice.nodes <= count + 1:
        return f"{lattice.nodes!r} nodes cannot be joined by {count} arcs"
    if count > limits.MAX_ARCS:
        return f"{count} arcs are over the limit of {limits.MAX_ARCS}"
    return None


def _wrong_shape(lattice: Lattice) -> str | None:
    source = lattice.source
    target = lattice.target
    last = lattice.nodes - 1
    if not len(source):
        return None
    if source.min() < 0 or target.max() > last:
        return f"an arc names a node outside 0 to {last}"
    if (source >= target).any():
        return "an arc does not lead to a higher node, as in a cycle"
    step = target[1:] - target[:-1]
    if step.min(initial=0) < 0:
        return "the arcs are not sorted by target"
    if np.count_nonzero(step) + 1 < last or np.count_nonzero(np.bincount(source)) < last:
        return "a node lies on no path from the first to the last"
    if lattice.label.min() < 0 or lattice.label.max() >= len(lattice.words):
        return f"a label is outside the {len(lattice.words)} words"
    if last > limits.MAX_WORDS:
        from hvsfst.lattices.topsort import topsort

        topsort(int(lattice.nodes), source, target, lattice.label, 0, int(last))  # limits the longest path
    return None


def _wrong_number(lattice: Lattice) -> str | None:
    if not np.maximum(np.abs(lattice.acoustic), np.abs(lattice.language)).max(initial=0) < 4 * LARGEST_COST:
        return "a cost is NaN or infinite"
    if not isinstance(lattice.acoustic_scale, float | Real) or not 0 <= float(lattice.acoustic_scale) < 1e6:
        return f"the acoustic scale is {lattice.acoustic_scale!r}"
    if lattice.times is not None and np.isinf(lattice.times).any():
        return "a time is infinite"
    return None
