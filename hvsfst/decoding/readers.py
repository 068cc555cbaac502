"""Where a method that is more than a graph joins the decoder."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from hvsfst.base.hooks import provider
from hvsfst.decoding.utterance import Utterance
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings


class Reader(Protocol):
    def rank(
        self, utterance: Utterance, settings: Settings, search: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        """At least one distinct meaning, the likeliest first. `search()` gives the graph's own."""


def reader_for(model_data: ModelData) -> Reader | None:
    """Building a reader checks its part of the model's extras."""
    has_goals = any(name.startswith("goals.") for name in model_data.extras)
    reader = provider(f"read with {'goals' if has_goals else model_data.method}")
    return reader(model_data) if reader else None
