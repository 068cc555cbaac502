"""The numbers that steer decoding. None needs the graph to be compiled again."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from hvsfst.base.errors import InputError, excerpt

TEXT, SCORED, ACOUSTIC = KINDS = ("text", "scored", "acoustic")
"""Each kind of input has its own settings: one word string; alternatives whose scores include a language
model's; and alternatives with acoustic scores alone."""

RELEASED_NAMES = {
    "suspicion": "ood_word_penalty",
    "sharpness": "platt_scale",
    "optimism": "platt_bias",
    "slot_sharpness": "slot_platt_scale",
    "slot_optimism": "slot_platt_bias",
}
"""What callers and saved models may call a setting, and the field that it is."""

PARTITION_SCALE = 0.5
"""For a decoder's lattice whose language model is not of the domain. Set on the SNIPS dev lattices."""
_POSITIVE = {"cip", "semantic_scale", "beam", "word_beam", "strings", "platt_scale", "slot_platt_scale"}
_POSITIVE |= {"inverse_temperature"}
_SIGNED = ("word_penalty", "rejection", "platt_bias", "slot_platt_bias")
_UNBOUNDED = ("beam", "word_beam", "rejection")


@dataclass(frozen=True)
class Settings:
    cip: float = 1.0
    """The concept insertion penalty: each concept costs ln CIP."""
    semantic_weight: float = 1.0
    """The power of P(stacks), against P(words | stacks)."""
    semantic_scale: float = 1.0
    """Of the whole graph, against the lattice."""
    acoustic_scale: float | None = None
    """None leaves each lattice its own."""
    lattice_scale: float = 1.0
    """Of all the recogniser's scores."""
    lm_scale: float = 0.0
    """Of the model's own language model."""
    word_penalty: float = 0.0
    silence_penalty: float = 0.0
    """A cost for each second of silence or noise. Without one, an LM would rather hear no words at all."""
    beam: float = 8.0
    """Of the search through the graph."""
    word_beam: float = 8.0
    """How far behind the best a word string may be, and still be parsed."""
    strings: int | None = None
    """Parse only this many of a lattice's best word strings. None is the whole lattice."""
    partition_scale: float = 0.0
    """The power of Z(W), the contextual model's measure of how well a word string fits it."""
    rescore: bool = True
    guards: bool = True
    """Whether cues such as negations raise objections, and self-corrections are repaired."""
    inverse_temperature: float = 1.0
    """The power that the parser's posteriors are raised to. Training fits it."""
    rejection: float = -2.0
    """The log odds that an utterance is from another domain, before its words are seen."""
    ood_word_penalty: float = 0.0
    """What each word adds to those odds, so that a short sentence needs less evidence than a long one."""
    platt_scale: float = 1.0
    platt_bias: float = 0.0
    """The first meaning's log odds are multiplied by `platt_scale`, and `platt_bias` is added."""
    slot_platt_scale: float = 1.0
    slot_platt_bias: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name in ("acoustic_scale", "strings"):
                continue
            fits = isinstance(
                value, int if name in ("strings", "rescore", "guards") else int | float
            ) and not math.isnan(value)
            fits = fits and (abs(value) <= 1e12 or name in _UNBOUNDED)
            if not (fits and (value > 0 if name in _POSITIVE else value >= 0 or name in _SIGNED)):
                wanted = " above 0" if name in _POSITIVE else "" if name in _SIGNED else " from 0 up"
                raise InputError(f"{name} is {excerpt(value)}; give a number{wanted}")

    def changed(self, **changes: Any) -> Settings:
        """The same but for the changes that are not None."""
        changes = {RELEASED_NAMES.get(name, name): value for name, value in changes.items()}
        for name in changes.keys() - {field.name for field in fields(self)}:
            raise TypeError(f"there is no setting {name!r}; the settings are {', '.join(vars(self))}")
        return replace(self, **{name: value for name, value in changes.items() if value is not None})


def default_settings(generative: bool) -> dict[str, Settings]:
    """A generative graph is a language model too, so the n-grams beside it count for less."""
    base = Settings(beam=10.0 if generative else 8.0)
    acoustic = replace(base, lm_scale=0.7 if generative else 1.0, silence_penalty=20.0)
    return {TEXT: base, SCORED: replace(base, partition_scale=PARTITION_SCALE), ACOUSTIC: acoustic}
