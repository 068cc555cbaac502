"""Ranked meanings from a speech recogniser's lattices.

    model = hvsfst.train("examples.jsonl")
    for lattice in hvsfst.read("lat.1.gz", words="words.txt"):
        print(model.decode(lattice).meaning)

The names in `__all__` are the public interface. Each is imported when first used, which keeps start-up quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hvsfst.errors import HvsfstError, HvsfstWarning, InputError
    from hvsfst.evaluation.evaluate import evaluate
    from hvsfst.evaluation.tuning import tune
    from hvsfst.lattices.lattice import Lattice
    from hvsfst.lattices.reading import read
    from hvsfst.meanings.interpretation import Interpretation, Slot
    from hvsfst.model.model import Model, load
    from hvsfst.model.result import Result
    from hvsfst.model.semantic_lattice import SemanticLattice
    from hvsfst.speech.recognizer import Recognizer
    from hvsfst.training.train import train

__all__ = [
    "HvsfstError",
    "HvsfstWarning",
    "InputError",
    "Interpretation",
    "Lattice",
    "Model",
    "Recognizer",
    "Result",
    "SemanticLattice",
    "Slot",
    "evaluate",
    "load",
    "read",
    "train",
    "tune",
]

_HOMES = {
    "errors": ("HvsfstError", "HvsfstWarning", "InputError"),
    "evaluation.evaluate": ("evaluate",),
    "evaluation.tuning": ("tune",),
    "lattices.lattice": ("Lattice",),
    "lattices.reading": ("read",),
    "meanings.interpretation": ("Interpretation", "Slot"),
    "model.model": ("Model", "load"),
    "model.result": ("Result",),
    "model.semantic_lattice": ("SemanticLattice",),
    "speech.recognizer": ("Recognizer",),
    "training.train": ("train",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"hvsfst.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'hvsfst' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
