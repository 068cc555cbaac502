"""The training sentences that came from frames, which a model keeps beside its own examples."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hvsfst.lm.delexicalised import Delexicalised, class_token
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData

_STORE = "frames"


class BySource(NamedTuple):
    """Sentences of the language model's tokens."""

    own: list[list[int]]
    keeping: list[list[int]]
    """With the everyday rewordings."""
    voiding: list[list[int]]


def has_frames(model_data: ModelData) -> bool:
    return f"{_STORE}.keeping" in model_data.extras


def store_frames(
    model_data: ModelData, keeping: Iterable[Sequence[int]], voiding: Iterable[Sequence[int]]
) -> None:
    store = ArrayStore(model_data.extras, _STORE)
    store.put(keeping=Delexicalised.of(keeping).tokens, voiding=Delexicalised.of(voiding).tokens)


def delexicalised_by_source(model_data: ModelData) -> BySource:
    def stored(name: str) -> list[list[int]]:
        tokens = ArrayStore(model_data.extras, _STORE).take(name, "i4", None)
        is_known = (tokens > class_token(len(model_data.lexicon.names))) & (
            tokens < len(model_data.vocabulary)
        )
        expect(is_known.all(), f"{_STORE}.{name} is out of range")
        return list(Delexicalised(tokens).sentences())

    framed = [stored(name) if has_frames(model_data) else [] for name in ("keeping", "voiding")]
    return BySource(list(model_data.delexicalised.sentences()), *framed)
