"""Predicting the user's next move from the dialogue context alone. A move is a frame."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hvsfst.base.arrays import Floats, Keys, floats
from hvsfst.base.errors import InputError
from hvsfst.baselines.memory.neighbours import Bags
from hvsfst.baselines.tagging.scheme import Scheme
from hvsfst.features.static import context_keys
from hvsfst.meanings.tree import Concept, format_meaning
from hvsfst.model.array_store import ArrayStore

if TYPE_CHECKING:
    from hvsfst.decoding.model import Model

_DECAY = 20.0
_PRIOR_WEIGHT = 0.1


@dataclass(frozen=True)
class MovePredictor:
    contexts: Bags
    scheme: Scheme

    def prior(self) -> Floats:
        counts = np.bincount(self.contexts.answers, self.contexts.counts, len(self.scheme.frames)) + 1e-9
        return floats(counts / counts.sum())

    def predict(self, context: Keys) -> Floats:
        """P(frame | context), from the turns with the nearest contexts."""
        if not len(context):
            return self.prior()
        near = self.contexts.classify(context.tolist(), len(self.scheme.frames), _DECAY)
        return (1 - _PRIOR_WEIGHT) * near + _PRIOR_WEIGHT * self.prior()

    def lift(self, context: Keys) -> Floats:
        """How much likelier the context makes each frame."""
        return self.predict(context) / self.prior()


def next_moves(model: Model, context: Iterable[str]) -> list[tuple[str, float]]:
    """The top-level concepts that a `memory` model expects next, such as "bye, thankyou", likeliest first."""
    from hvsfst.decoding.model import data_of

    if model.method != "memory":
        raise InputError(f"a {model.method} model predicts no moves; train one with --method memory")
    model_data = data_of(model)
    scheme = Scheme.load(ArrayStore(model_data.extras, "scheme"), model_data.root.stacks)
    contexts = Bags.load(ArrayStore(model_data.extras, "memory.contexts"), len(scheme.frames))
    tags = context_keys([context] if isinstance(context, str) else context)
    probs = MovePredictor(contexts, scheme).predict(tags)
    labels = scheme.stacks.labels
    moves = [
        format_meaning(tuple(Concept(labels[t].name, labels[t].value) for t in f)) for f in scheme.frames
    ]
    return sorted(zip(moves, probs.tolist(), strict=True), key=lambda move: -move[1])
