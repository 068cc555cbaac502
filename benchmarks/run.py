"""Measure the docs' figures, and write them into the docs as each part ends.

    python benchmarks/run.py --data DIR [--group GROUP | --only PART...] [--resume] [--work DIR]

DIR holds the corpora, and its parent the scorer, `score.py`. parts.py lists the groups and their parts.
A whole run of the group `bench` first empties build/bench. Any other run uses the models that are there.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from argparse import SUPPRESS
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

from figures import recording, write_pages
from harness import Harness, hvsfst, parser_for, work_folder
from parts import GROUPS, PARTS, Part

_AT_ONCE = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Running(NamedTuple):
    part: Part
    process: subprocess.Popen[bytes]
    started: float


def _file(bench: Harness, part: Part, suffix: str) -> Path:
    return bench.work / "parts" / f"{part.name}.{suffix}"


def _start(bench: Harness, part: Part) -> Running:
    """A part has a process of its own, so that its failure, memory and caches touch no other."""
    _file(bench, part, "done").unlink(missing_ok=True)
    command = [sys.executable, __file__, "--data", bench.data, "--work", bench.work, "--here", part.name]
    with _file(bench, part, "log").open("w") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    return Running(part, process, time.monotonic())


def _finished(bench: Harness, parts: Sequence[Part], at_once: int) -> Iterator[Running]:
    waiting = list(parts)
    running: list[Running] = []
    while waiting or running:
        while waiting and len(running) < at_once:
            running.append(_start(bench, waiting.pop(0)))
        time.sleep(0.5)
        for one in [one for one in running if one.process.poll() is not None]:
            running.remove(one)
            yield one


def run_parts(bench: Harness, parts: Sequence[Part]) -> list[str]:
    """Gives the names of the parts that failed."""
    failed = []
    for is_timed, neighbours in groupby(parts, lambda part: part.is_timed):
        for part, process, started in _finished(bench, list(neighbours), 1 if is_timed else _AT_ONCE):
            outcome = "FAILED" if process.returncode else "done"
            print(f"== {part.name}: {outcome} in {time.monotonic() - started:.0f} s")
            print(_file(bench, part, "log").read_text("utf-8", "replace"), flush=True)
            if process.returncode:
                failed.append(part.name)
            else:
                _file(bench, part, "done").touch()
                write_pages()
    return failed


def _compile_kernels(bench: Harness) -> None:
    """So that no model's cost includes numba's compiling."""
    model = bench.model("warm", *bench.training("home"))
    hvsfst("decode", model, min((bench.data / "atis" / "dev-lattices").iterdir()))


def main() -> None:
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--group", choices=list(GROUPS), default="bench")
    parser.add_argument("--resume", action="store_true", help="leave out the parts that have been done")
    parser.add_argument("--here", help=SUPPRESS)
    given = parser.parse_args()
    work = work_folder(given.work, "bench", keep=bool(given.only or given.resume or given.group != "bench"))
    if given.here:
        part = PARTS[given.here]
        with recording(part.name):
            resolve_name(part.function)(resolve_name(part.harness)(given.data, work))
        return
    os.environ.update(_ONE_THREAD)
    bench = Harness(given.data, work)
    (work / "parts").mkdir(exist_ok=True)
    parts = [PARTS[name] for name in given.only] if given.only else GROUPS[given.group]
    parts = [part for part in parts if not (given.resume and _file(bench, part, "done").exists())]
    if len(parts) > 1:
        _compile_kernels(bench)
    if failed := run_parts(bench, parts):
        sys.exit(f"failed, and kept their old figures: {' '.join(failed)}")


if __name__ == "__main__":
    main()
