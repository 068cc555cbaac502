"""Training with CRFsuite. Its file never leaves this module, as its loader trusts what it reads."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import floats, ints
from hvsfst.baselines.crf.chain import Items, LinearChain


def library() -> Any:
    return extras.require("pycrfsuite", "baselines")


def fit(
    sequences: Iterable[tuple[Items, Sequence[int]]], labels: int, penalty: float, iterations: int,
    dense: bool = False,
) -> LinearChain:  # fmt: skip
    """Maximise Σ ln P(y | x) - penalty · |weights|² by L-BFGS.

    A feature has weights only for the labels that it was seen with, unless `dense`.
    """
    trainer = library().Trainer("lbfgs", verbose=False)
    numbers: dict[str, str] = {}
    for items, answers in sequences:  # numbers for names, since CRFsuite's dump escapes nothing
        numbered = [[numbers.setdefault(name, str(len(numbers))) for name in names] for names in items]
        trainer.append(numbered, list(map(str, answers)))
    trainer.set_params(
        {
            "c2": penalty,
            "max_iterations": iterations,
            "feature.possible_states": dense,
            "feature.possible_transitions": True,
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        trainer.train(path := os.path.join(folder, "model"))
        with (tagger := library().Tagger()).open(path):
            dump = tagger.info()
    transitions = np.zeros((labels, labels))
    for (before, after), weight in dump.transitions.items():
        transitions[int(before), int(after)] = weight
    entries = sorted((int(name), int(label), weight) for (name, label), weight in dump.state_features.items())
    feature, label, weight = np.array(entries).reshape(-1, 3).T
    return LinearChain(list(numbers), ints(feature), ints(label), floats(weight), transitions)
