"""How long hvsfst takes: to decode, to start and to train, each beside a peer where there is one.

Two systems take turns of a few inputs each, so that a change in the machine's speed touches both alike.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from crf_pipeline import trained_on
from figures import ROOT, show
from harness import Harness, hvsfst, read_rows

import hvsfst as library

Timer = Callable[[Sequence[Any]], float]
"""Gives the CPU seconds that some inputs took."""

RELEASE = "80611be"
_TURN = 20
_OPENFST_STEP = 50
"""The OpenFst engine is so slow that it gets only one lattice in so many."""
_DECODER = """
import json, sys, time, hvsfst
model = hvsfst.load(sys.argv[1])
for line in sys.stdin:
    started = time.process_time()
    for path in json.loads(line):
        json.dumps(model.decode(next(hvsfst.read(path)), engine=sys.argv[2]).to_json())
    print(time.process_time() - started, flush=True)
"""


def _seconds(work: Callable[[Any], Any], inputs: Sequence[Any]) -> float:
    started = time.process_time()
    for one in inputs:
        work(one)
    return time.process_time() - started


@contextmanager
def _decoder(
    model: Path, engine: str = "native", environment: dict[str, str] | None = None
) -> Iterator[Timer]:
    """From lattices' files to JSON, in a process of its own, which may run another release."""
    command = [sys.executable, "-P", "-c", _DECODER, model, engine]
    variables = {**os.environ, **(environment or {})}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=variables
    ) as child:

        def timer(paths: Sequence[str]) -> float:
            print(json.dumps(paths), file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield timer


def _compare(label: str, ours: Timer, peer: Timer, warm_up: Sequence[Any], inputs: Sequence[Any]) -> None:
    """Each input is timed once, and none is among those that warm up, so no cache has its answer."""
    ours(warm_up)
    peer(warm_up)
    turns = [inputs[at : at + _TURN] for at in range(0, len(inputs), _TURN)]
    seconds = [(ours(turn), peer(turn)) for turn in turns]
    own, other = (1e3 * sum(column) / len(inputs) for column in zip(*seconds, strict=True))
    show(label, hvsfst=own, peer=other, ratio=own / other)


def _lattices(bench: Harness) -> list[str]:
    return sorted(map(str, (bench.data / "atis" / "dev-lattices").iterdir()))


def _first_run() -> float:
    with tempfile.TemporaryDirectory() as empty:
        cold = {"NUMBA_CACHE_DIR": empty}
        model = Path(empty, "travel.hvs")
        training = hvsfst("train", ROOT / "grammars" / "travel.jsgf", "-o", model, environment=cold)
        decoding = hvsfst("decode", model, ROOT / "lattices" / "travel" / "austin.slf", environment=cold)
    return training.seconds + decoding.seconds


def _start_to_answer(model: Path, bytecode: Path) -> float:
    """The best of five. Python may keep its bytecode, as an installed package has it."""
    installed = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bytecode)}
    return min(hvsfst("parse", model, "flights to denver", environment=installed).seconds for _ in range(5))


def speed(bench: Harness) -> None:
    atis, model = bench.data / "atis", bench.model("atis")
    dev, test = ([row["text"] for row in read_rows(atis / f"{name}.jsonl")] for name in ("dev", "test"))
    parsers = library.load(model).parse, trained_on(atis, bench.work).parse
    timers = (partial(_seconds, parse) for parse in parsers)
    _compare("An ATIS test sentence, in ms; the CRF pipeline", *timers, dev, test)
    files = _lattices(bench)
    with _decoder(model) as ours, _decoder(model, "openfst") as openfst:
        ours(files[1::2])
        label = "An ATIS lattice, file to JSON, in ms; the OpenFst engine"
        _compare(label, ours, openfst, files[1:2], files[::_OPENFST_STEP])
    seconds = _start_to_answer(model, bench.work / "bytecode")
    show("hvsfst parse on ATIS, from start to answer, in s", hvsfst=seconds, peer=None, ratio=None)
    show(
        "The README's first two commands, compiling included, in s",
        hvsfst=_first_run(),
        peer=None,
        ratio=None,
    )


def release(bench: Harness) -> None:
    """Each release has its own ATIS model."""
    old = bench.release(RELEASE)
    bench.model(f"warm-{RELEASE}", bench.folder("home") / "train.jsonl", environment=old)
    old_model = bench.model(f"atis-{RELEASE}", *bench.training("atis"), environment=old)
    files = _lattices(bench)
    with _decoder(bench.model("atis")) as ours, _decoder(old_model, environment=old) as first:
        _compare("An ATIS lattice, file to JSON, in ms; 0.1.0", ours, first, files[:100], files[100:])
    own, other = (bench.cost(name)["training_s"] for name in ("atis", f"atis-{RELEASE}"))
    show("Training on ATIS, in s; 0.1.0", hvsfst=own, peer=other, ratio=own / other)
