"""The guessed acoustic scales that a run depends on, to be told to the user once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from hvsfst.decoding.model import Model, data_of
from hvsfst.decoding.utterance import kind_of
from hvsfst.lattices.lattice import Lattice
from hvsfst.model.settings import TEXT


def assumed_scales(model: Model, lattices: Iterable[Lattice | None], options: Mapping[str, Any]) -> list[str]:
    """A line for each distinct guess. A single path needs no scale, and one from the user or `tune` wins."""
    if options.get("acoustic_scale") is not None:
        return []
    settings = data_of(model).settings
    guesses = (
        lattice.assumed
        for lattice in lattices
        if lattice is not None and lattice.assumed
        if kind_of(lattice) != TEXT and settings[kind_of(lattice)].acoustic_scale is None
    )
    return [f"{guess}; give --acoustic-scale if that is wrong" for guess in dict.fromkeys(guesses)]
