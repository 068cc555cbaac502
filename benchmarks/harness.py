"""What the benchmarks share: models that are trained once, the command line, and the data's own scorer."""

from __future__ import annotations

import argparse
import fcntl
import json
import os
import runpy
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from figures import ROOT, show

from hvsfst import Result

Row = dict[str, Any]

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
_SUFFIXES = {
    "encoder": ("--encoder", ENCODER),
    "tuned": ("--encoder", ENCODER, "--fine-tune"),
    "generative": ("--method", "generative"),
    "crf": ("--method", "crf"),
}


class Run(NamedTuple):
    output: str
    seconds: float
    megabytes: float
    cpu_seconds: float


_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{time.perf_counter() - started} {used.ru_maxrss / 1024} {used.ru_utime + used.ru_stime}", end="")
sys.exit(status)
"""
"""A child's peak memory starts at its parent's, so a small process stands between."""


def run(*command: object, environment: dict[str, str] | None = None) -> Run:
    """The output, time and peak memory of one process."""
    whole = [sys.executable, "-c", _MEASURE, *map(str, command)]
    variables = {**os.environ, **(environment or {})}
    done = subprocess.run(whole, stdout=subprocess.PIPE, text=True, env=variables)
    if done.returncode:
        raise subprocess.CalledProcessError(done.returncode, whole[3:])
    output, _, figures = done.stdout.rpartition("\n")
    return Run(output, *map(float, figures.split()))


def hvsfst(*arguments: object, environment: dict[str, str] | None = None) -> Run:
    """-P keeps the working folder off the path, so that `environment` can choose an older release."""
    return run(sys.executable, "-P", "-m", "hvsfst", *arguments, environment=environment)


def read_rows(path: Path) -> list[Row]:
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


@dataclass
class Harness:
    data: Path
    work: Path

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Two parts run at once, and may want to make the same file."""
        with (self.work / f"{name}.lock").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def training(self, name: str) -> list[Any]:
        """The arguments that train a corpus or app, such as `atis`, `snips-70`, `boat` or `boat-tuned`."""
        stem, _, suffix = name.rpartition("-")
        if suffix in _SUFFIXES:
            return [*self.training(stem), *_SUFFIXES[suffix]]
        if stem == "home":
            return [self.data / "home" / f"{suffix}.yaml", "--home-assistant", suffix]
        if (few := self.data / "few" / f"{name}.jsonl").exists():
            return [few]
        special = {
            "clinc-10": [self.data / "clinc" / "train-10.jsonl"],
            "dstc2": [self.data / "dstc2" / "train.jsonl", "--heard", self.data / "dstc2" / "train.mesh"],
            "travel": [ROOT / "grammars" / "travel.jsgf"],
        }
        if name in special:
            return special[name]
        folder = self.folder(name)
        arguments: list[Any] = [folder / "train.jsonl"]
        for option, file in (("--values", "values"), ("--slots", "slots.yaml")):
            if (folder / file).exists():
                arguments += [option, folder / file]
        return arguments

    def folder(self, name: str) -> Path:
        """Where a corpus or an app keeps its `train.jsonl`."""
        ours = ROOT / "benchmarks"
        for parent in (
            self.data,
            self.data / "apps",
            ours / "apps",
            ours / "tuning",
            ROOT / "tests" / "apps",
        ):
            if (parent / name / "train.jsonl").exists():
                return parent / name
        raise FileNotFoundError(f"found no corpus or app called {name}")

    def model(self, name: str, *arguments: object, environment: dict[str, str] | None = None) -> Path:
        """Train once, with `arguments` or else those of `training(name)`."""
        path = self.work / f"{name}.hvs"
        with self.lock(name):
            if not path.exists():
                given = arguments or self.training(name)
                done = hvsfst("train", *given, "-o", path, "-q", environment=environment)
                cost = {"training_s": done.cpu_seconds, "file_MB": path.stat().st_size / 1e6}
                (self.work / f"{name}.cost").write_text(json.dumps(cost))
                print(f"(trained {name} in {done.cpu_seconds:.0f} s)", flush=True)
        return path

    def cost(self, name: str) -> dict[str, float]:
        """A model's `training_s`, in CPU seconds, and its `file_MB`."""
        self.model(name)
        return dict(json.loads((self.work / f"{name}.cost").read_text()))

    def release(self, commit: str) -> dict[str, str]:
        """Unpack an older release, and give the environment in which it is the one imported."""
        tree = self.work.resolve() / commit
        with self.lock(commit):
            if not tree.exists():
                archive = subprocess.check_output(["git", "archive", commit, "hvsfst"], cwd=ROOT)
                tree.mkdir()
                subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        return {"PYTHONPATH": str(tree)}

    def write_rows(self, name: str, rows: list[Row]) -> Path:
        (self.work / name).write_text("".join(json.dumps(row) + "\n" for row in rows))
        return self.work / name

    @cached_property
    def scoring(self) -> dict[str, Any]:
        """The names in score.py."""
        return runpy.run_path(str(self.data.parent / "score.py"))

    def scores(self, rows: Sequence[Row], found: Mapping[str, list[Row]] | Iterable[Result]) -> Row:
        """Every measure of score.py, for each id's interpretations in JSON, or for a result a row."""
        if not isinstance(found, Mapping):
            pairs = zip(rows, found, strict=True)
            found = {row["id"]: result.to_json()["interpretations"] for row, result in pairs}
        return dict(self.scoring["score"](rows, found))

    def score(self, label: str, reference: Path, decoded: str, has_probabilities: bool = True) -> None:
        """Show the figures of what `decode --json` printed."""
        found = {row["id"]: row["interpretations"] for row in map(json.loads, decoded.splitlines())}
        figures = self.scores(read_rows(reference), found)
        ece = figures["ece"] if has_probabilities else None
        show(label, slot_f1=figures["slot_f1"], exact=figures["exact"], ece=ece)

    def decode(
        self, label: str, model: Path, reference: Path, heard: Path | None = None, *options: object
    ) -> None:
        self.score(label, reference, hvsfst("decode", model, heard or reference, "--json", *options).output)


def parser_for(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=_corpora, required=True, metavar="DIR")
    parser.add_argument("--only", action="extend", nargs="+", choices=list(parts), metavar="PART")
    parser.add_argument(
        "--work", type=Path, metavar="DIR", help="keep models here, and use those that are there"
    )
    return parser


def _corpora(folder: str) -> Path:
    if not (Path(folder).resolve().parent / "score.py").exists():
        raise argparse.ArgumentTypeError(f"there is no score.py beside {folder}; give the folder of corpora")
    return Path(folder).resolve()


def work_folder(given: Path | None, name: str, keep: bool = False) -> Path:
    """A folder that the user gave is never emptied."""
    folder = given or ROOT / "build" / name
    if not (given or keep):
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    return folder.resolve()
