"""What the benchmarks share: running the command line, and scoring by the data's own scorer."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from figures import recording, show


class Run(NamedTuple):
    output: str
    seconds: float
    megabytes: float


_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(f"\\n{time.perf_counter() - started} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}", end="")
sys.exit(status)
"""
"""A child's peak memory starts at its parent's, so a small process stands between."""


def run(*command: object, environment: dict[str, str] | None = None) -> Run:
    """Wall-clock time and peak memory of one process."""
    whole, variables = (
        [sys.executable, "-c", _MEASURE, *map(str, command)],
        {**os.environ, **(environment or {})},
    )
    printed = subprocess.run(whole, stdout=subprocess.PIPE, text=True, env=variables, check=True).stdout
    output, _, figures = printed.rpartition("\n")
    seconds, kilobytes = map(float, figures.split())
    return Run(output, seconds, kilobytes / 1024)


def hvsfst(*arguments: object, environment: dict[str, str] | None = None) -> Run:
    return run(sys.executable, "-m", "hvsfst", *arguments, environment=environment)


def read_rows(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines()]


@dataclass
class Harness:
    data: Path
    work: Path

    def model(self, name: str, *arguments: object) -> Path:
        """Train once. With no arguments, `name` is a corpus, and the method the default."""
        path = self.work / f"{name}.hvs"
        if not path.exists():
            done = hvsfst("train", *(arguments or [self.data / name / "train.jsonl"]), "-o", path, "-q")
            show(
                name,
                "training",
                seconds=done.seconds,
                memory_MB=done.megabytes,
                file_MB=path.stat().st_size / 1e6,
            )
        return path

    def write_rows(self, name: str, rows: list[dict[str, Any]]) -> Path:
        (self.work / name).write_text("".join(json.dumps(row) + "\n" for row in rows))
        return self.work / name

    def score(self, label: str, reference: Path, decoded: str, has_probabilities: bool = True) -> None:
        command = [sys.executable, str(self.data.parent / "score.py"), str(reference)]
        figures = json.loads(
            subprocess.run(command, input=decoded, capture_output=True, text=True, check=True).stdout
        )
        figures["ece"] = figures["ece"] if has_probabilities else "none"
        show(label, **{name: figures[name] for name in ("slot_f1", "intent", "item_f1", "exact", "ece")})

    def decode(
        self, label: str, model: Path, reference: Path, heard: Path | None = None, *options: object
    ) -> None:
        self.score(label, reference, hvsfst("decode", model, heard or reference, "--json", *options).output)


def parser_for(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=_corpora, required=True, metavar="DIR")
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument(
        "--work", type=Path, metavar="DIR", help="keep models here, and use those that are there"
    )
    return parser


def _corpora(folder: str) -> Path:
    if not (Path(folder).resolve().parent / "score.py").exists():
        raise argparse.ArgumentTypeError(f"there is no score.py beside {folder}; give the folder of corpora")
    return Path(folder).resolve()


def work_folder(given: Path | None, name: str) -> Path:
    """Without --work, every model is trained afresh."""
    folder = given or Path("build", name)
    if not given:
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def run_parts(parts: Mapping[str, Callable[[Any], None]], only: list[str] | None, bench: Any) -> None:
    for name in only or parts:
        print(f"== {name}", flush=True)
        with recording(name):
            parts[name](bench)
