"""Where a method that is more than a graph joins the decoder."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.parts import Parts
from hvsfst.model.settings import Settings

if TYPE_CHECKING:
    from hvsfst.model.decoder import Decoder, Utterance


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
    return None
