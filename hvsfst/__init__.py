"""Ranked meanings from a speech recogniser's lattices.

    model = hvsfst.train("examples.jsonl")
    for lattice in hvsfst.read("lat.1.gz", words="words.txt"):
        print(model.decode(lattice).meaning)

The names in `__all__` are the public interface. Each is imported when first used, which keeps start-up quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hvsfst import compatibility
from hvsfst.base import hooks

if TYPE_CHECKING:
    from hvsfst.base.errors import HvsfstError, HvsfstWarning, InputError
    from hvsfst.baselines.memory.moves import next_moves
    from hvsfst.corpus.reading import read_corpus
    from hvsfst.decoding.model import Model, load
    from hvsfst.decoding.result import Result
    from hvsfst.decoding.semantic_lattice import SemanticLattice
    from hvsfst.decoding.why import Why
    from hvsfst.evaluation.evaluate import evaluate
    from hvsfst.evaluation.tuning import tune
    from hvsfst.grammar.compiling import compile_grammar
    from hvsfst.grammar.reading import read_grammar
    from hvsfst.grammar.sampling import bootstrap
    from hvsfst.lattices.build import make_lattice
    from hvsfst.lattices.lattice import Lattice
    from hvsfst.lattices.reading import read
    from hvsfst.meanings.interpretation import Interpretation, Slot
    from hvsfst.methods.train import train
    from hvsfst.service.server import serve
    from hvsfst.speech.audio.synthesis import Voice
    from hvsfst.speech.exports import export
    from hvsfst.speech.recognizer import Recognizer, listen
    from hvsfst.training.hvs.perplexity import perplexity
    from hvsfst.training.hvs.text_reader import read_hvs
    from hvsfst.training.hvs.text_writer import write_hvs

__all__ = [
    "HvsfstError", "HvsfstWarning", "InputError", "Interpretation", "Lattice", "Model", "Recognizer",
    "Result", "SemanticLattice", "Slot", "Voice", "Why", "bootstrap", "compile_grammar", "evaluate",
    "export", "listen", "load", "make_lattice", "next_moves", "perplexity", "read", "read_corpus",
    "read_grammar", "read_hvs", "serve", "train", "tune", "write_hvs",
]  # fmt: skip

_HOMES = {
    "base.errors": ("HvsfstError", "HvsfstWarning", "InputError"),
    "baselines.memory.moves": ("next_moves",),
    "corpus.reading": ("read_corpus",),
    "decoding.model": ("Model", "load"),
    "decoding.result": ("Result",),
    "decoding.semantic_lattice": ("SemanticLattice",),
    "decoding.why": ("Why",),
    "evaluation.evaluate": ("evaluate",),
    "evaluation.tuning": ("tune",),
    "grammar.compiling": ("compile_grammar",),
    "grammar.reading": ("read_grammar",),
    "grammar.sampling": ("bootstrap",),
    "lattices.build": ("make_lattice",),
    "lattices.lattice": ("Lattice",),
    "lattices.reading": ("read",),
    "meanings.interpretation": ("Interpretation", "Slot"),
    "methods.train": ("train",),
    "service.server": ("serve",),
    "speech.audio.synthesis": ("Voice",),
    "speech.exports": ("export",),
    "speech.recognizer": ("Recognizer", "listen"),
    "training.hvs.perplexity": ("perplexity",),
    "training.hvs.text_reader": ("read_hvs",),
    "training.hvs.text_writer": ("write_hvs",),
}

hooks.PROVIDERS |= {
    "draw parse": "hvsfst.drawing.parses:parse_svg",
    "draw result": "hvsfst.drawing.notebook:result_html",
    "draw lattice": "hvsfst.drawing.notebook:lattice_svg",
    "read with crf": "hvsfst.baselines.crf.reader:CrfReader",
    "read with memory": "hvsfst.baselines.memory.learner:MemoryReader",
    "read with goals": "hvsfst.baselines.goals:GoalReader",
}
compatibility.install()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"hvsfst.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'hvsfst' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
