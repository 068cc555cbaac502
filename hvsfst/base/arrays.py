"""Names for the flat arrays that lattices and graphs are made of."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any
"""One element of a structured array. In a kernel its fields are attributes."""
Ints = NDArray[np.int32]
Keys = NDArray[np.int64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]


def ints(values: Any) -> Ints:
    return np.ascontiguousarray(values, dtype=np.int32)


def floats(values: Any) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def singles(values: Any) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)


def offsets(groups: Array, count: int) -> Ints:
    """Where each of `count` groups starts, and the last ends, once items are sorted by group."""
    return ints(np.concatenate(([0], np.cumsum(np.bincount(groups, minlength=count)))))
