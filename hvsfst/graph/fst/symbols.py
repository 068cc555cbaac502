"""The symbols of the graph's FST.

The output of a path is a bracketed meaning, such as `(flight (toloc (city_name= denver ) ) )`. A word is
output only where it says a concept. Normalisation takes brackets out of words, so none can pass for a push.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Ints, ints
from hvsfst.graph.stacks import Stacks
from hvsfst.meanings.symbols import POP_SYMBOL

EPSILON_SYMBOL = "<eps>"


def input_symbols(words: Sequence[str]) -> list[str]:
    """A word's label is its number plus one."""
    return [EPSILON_SYMBOL, *words]


def output_symbols(words: Sequence[str], stacks: Stacks) -> tuple[list[str], int, Ints]:
    """The words under their input labels, then the operations; the label of a pop; and that of each push."""
    pushes, which = np.unique([label.symbol() for label in stacks.labels[1:]], return_inverse=True)
    pop = len(words) + 1
    return [*input_symbols(words), POP_SYMBOL, *pushes.tolist()], pop, ints([0, *(pop + 1 + which)])
