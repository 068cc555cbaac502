"""From paths to a corpus, whatever the format."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

from hvsfst.base import files
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.corpus import rows
from hvsfst.corpus.example import Corpus
from hvsfst.corpus.formats import bio, plain, rasa, slurp, snips, table, top
from hvsfst.corpus.slots import read_slots
from hvsfst.corpus.source import Source, folder_files, is_jsgf
from hvsfst.corpus.values import is_readme, read_values

FORMATS: dict[str, ModuleType] = {
    "snips": snips,
    "slurp": slurp,
    "jsonl": rows,
    "rasa": rasa,
    "csv": table,
    "top": top,
    "bio": bio,
    "text": plain,
}
"""The readers by name, in the order in which they are tried."""

_OTHER_NAMES = {"json": "jsonl", "massive": "slurp", "tsv": "csv", "conll": "bio"}
_READ_TOGETHER = (rasa, snips)


def read_corpus(paths: files.PathLike | Iterable[files.PathLike], *, format: str | None = None) -> Corpus:
    """Read files, folders or `-`, gzipped or not. Each file's format is found from its content.

    A row that cannot be read is an `InputError`, which gives its line and how many more there are.
    """
    if format is not None and _OTHER_NAMES.get(format, format) not in FORMATS:
        raise InputError(f"found the format {excerpt(format)}; choose one of {', '.join(sorted(FORMATS))}")
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    seen: set[str] = set()
    parts: list[Corpus | tuple[ModuleType, list[Source]]] = []
    together: dict[ModuleType, list[Source]] = {}
    for found in (found for path in given for found in _gather(path, seen)):
        if isinstance(found, Corpus):
            parts.append(found)
            continue
        reader = FORMATS[_OTHER_NAMES.get(format, format)] if format else _detect(found)
        if reader in together:
            together[reader].append(found)
        else:
            parts.append((reader, sources := [found]))
            if reader in _READ_TOGETHER:
                together[reader] = sources
    corpus = Corpus()
    for part in parts:
        corpus.extend(part if isinstance(part, Corpus) else _read(*part))
    if given and not corpus.examples:
        raise InputError("found no examples; give sentences with their meanings", ", ".join(map(str, given)))
    return corpus


def _read(reader: ModuleType, sources: list[Source]) -> Corpus:
    corpus = Corpus()
    with sources[0].row(None):
        corpus.extend(reader.read(*sources))
    for source in sources:
        source.finish()
    return corpus


def _gather(path: files.PathLike, seen: set[str]) -> Iterator[Source | Corpus]:
    """The files at a path. Parallel BIO files and a `values/` folder come ready read."""
    name = Path(path).name
    folder = Path(path).parent
    if os.path.isdir(path):
        yield from _gather_folder(Path(path), seen)
    elif name.removesuffix(".gz") in bio.PARALLEL and len(bio.parallel_files(folder)) > 1:
        if (real_path := os.path.realpath(folder / "seq.in")) not in seen:
            seen.add(real_path)
            yield bio.read_parallel(folder)
    elif name in bio.PARALLEL[:2] and os.path.isfile(path):
        yield bio.read_parallel(folder)  # which says what is missing
    elif (source := Source.open(path)).text.strip():
        yield source


def _gather_folder(folder: Path, seen: set[str]) -> Iterator[Source | Corpus]:
    if (real_path := os.path.realpath(folder)) in seen:
        return
    seen.add(real_path)
    inside = [path for path in folder_files(folder) if not is_readme(path)]
    splits = {re.split(r"[._-]", path.name.lower())[0] for path in inside}
    if "train" in splits and (held_out := sorted(splits & {"dev", "devel", "eval", "test", "valid"})):
        message = f"{folder}: reading {' and '.join(held_out)} as well as train; name the train data alone"
        warnings.warn(f"{message} to hold them out", HvsfstWarning, stacklevel=2)
    for path in inside:
        if path.name == "values" and path.is_dir():
            yield Corpus(values=read_values(path))
        elif path.name in ("slots.yaml", "slots.yml"):
            yield Corpus(slots=read_slots(path))
        else:
            yield from _gather(path, seen)


def _detect(source: Source) -> ModuleType:
    if is_jsgf(source.text):
        problem = (
            "found a JSGF grammar where examples were expected; name the grammar's file to `hvsfst train`"
        )
        raise InputError(f"{problem}, or make examples with `hvsfst generate`", source.path)
    for reader in FORMATS.values():
        if reader.looks_like(source):
            return reader
    number, line = next(source.lines(), (1, ""))
    raise InputError(
        f"found {excerpt(line)} but expected training data: JSON Lines, Rasa, Snips, SLURP, TOP, BIO, "
        "`words => meaning`, or a table with text and meaning or intent columns; convert it to one of those",
        source.path,
        number,
    )
