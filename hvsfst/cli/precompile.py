"""On a first run, a second process compiles the search's kernels while this one compiles training's."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hvsfst.base import jit
from hvsfst.base.kernel_cache import cache_folder
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import from_lattice, from_sentence
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import ANY, FINAL, START
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.graph.weights import make_weights
from hvsfst.lattices.reading import read
from hvsfst.lm.delexicalised import Delexicalised, class_model
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings

_LATTICE = "VERSION=1.0\nN=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=yes a=-1\nJ=1 S=0 E=1 W=no a=-2\n"
_PATIENCE = 30
"""Seconds to wait for the second process once this one is done."""


@contextlib.contextmanager
def search_precompiled() -> Iterator[None]:
    """Nothing is started unless a kernel has to be compiled. If the process fails, nothing is lost."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        with contextlib.suppress(OSError):
            silent = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            started.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))

    jit.on_first_compile = start if cache_folder() and (os.cpu_count() or 1) > 1 else None
    try:
        yield
        for process in started:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
    finally:
        jit.on_first_compile = None
        for process in started:
            process.kill()
            process.wait()


def compile_search() -> None:
    """Decode a sentence and a lattice with the smallest model: one loop that reads any word."""
    builder = Builder(Stacks())
    builder.arc(START, loop := builder.state(0), word=ANY)
    builder.arc(loop, FINAL)
    weights = make_weights([0.0], [], [], [], len(builder.columns))
    model_data = ModelData(
        "discriminative", Vocabulary.of(["yes"]), Lexicon.empty([]), builder.finish(), weights, weights,
        Delexicalised.of([]), class_model([[0]], 1), np.zeros(0), {},
    )  # fmt: skip
    parser = Parser(model_data)
    context = np.zeros(0, np.int64)
    # The static weights first: that reaches the search soonest, while the other process compiles features.
    parser.parse(from_sentence(model_data, "yes", context), Settings(rescore=False))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lattice.slf").write_text(_LATTICE)
        (lattice,) = read(Path(folder, "lattice.slf"))
    settings = Settings(lm_scale=1.0)
    parser.parse(from_lattice(model_data, lattice, settings, context), settings)


if __name__ == "__main__":
    compile_search()
