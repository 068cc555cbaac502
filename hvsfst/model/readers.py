"""Where a method that is more than a graph joins the decoder."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.parts import Parts
from hvsfst.model.settings import Settings

if TYPE_CHECKING:
    from hvsfst.model.decoder import Decoder, Utterance

_READERS = {"crf": "hvsfst.baselines.crf:CrfReader", "memory": "hvsfst.baselines.memory:MemoryReader"}


class Reader(Protocol):
    def rank(
        self,
        decoder: Decoder,
        utterance: Utterance,
        settings: Settings,
        n: int,
        search: Callable[[int], list[Interpretation]],
    ) -> list[Interpretation]:
        """From one to n distinct meanings, the likeliest first. `search(k)` gives the graph's own k best."""


def reader_for(parts: Parts) -> Reader | None:
    """Building a reader checks its part of the model's extras."""
    home = _READERS.get(parts.method)
    if any(name.startswith("goals.") for name in parts.extras):
        home = "hvsfst.baselines.goals:GoalReader"
    return pkgutil.resolve_name(home)(parts) if home else None
