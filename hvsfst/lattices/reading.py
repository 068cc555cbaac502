"""Reading recognisers' files, in two steps: splitting into utterances, then parsing, which workers can do."""

from __future__ import annotations

import itertools
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.lattices import formats
from hvsfst.lattices.formats.detect import detect
from hvsfst.lattices.formats.stream import Piece, Stream, stem
from hvsfst.lattices.formats.symbols import load_symbols
from hvsfst.lattices.lattice import Failure, Lattice
from hvsfst.lattices.merge import groups, union

Inputs = PathLike | Iterable[PathLike]

_SMALL_FILE = 1 << 19
"""Among several files, one of up to this many bytes, unpacked, is left whole to whoever loads it."""
_BATCH_BYTES = 1 << 16
_BATCH_UTTERANCES = 32
_KALDI_EXTRA = re.compile(r"num_jobs|log|scoring\w*|[wc]er_[\d_.]+|.*\.log")
_KALDI_JOB = re.compile(r"lat\.\d+(\.gz)?")


def read(
    inputs: Inputs,
    *,
    format: str | None = None,
    words: PathLike | None = None,
    group: bool = False,
    on_error: Callable[[Failure], object] | None = None,
) -> Iterator[Lattice]:
    """The utterances in files, folders or `-` (standard input), gzipped or not, one at a time and in order.

    `format` overrides the one found from the content. `words` is a table for word ids. `group` joins
    utterances keyed `utt-1`, `utt-2` into n-best lists. What cannot be read raises `InputError`,
    unless `on_error` is given: then that is called, and reading goes on.
    """
    for result in scan(inputs, format=format, words=words, group=group):
        if isinstance(result, Lattice):
            yield result
        elif on_error is None:
            raise InputError(result.error)
        else:
            on_error(result)


def scan(
    inputs: Inputs, *, format: str | None = None, words: PathLike | None = None, group: bool = False
) -> Iterator[Lattice | Failure]:
    """As `read`, with a `Failure` in the place of whatever cannot be read."""
    for file, _ in _files(inputs, format, words, group):
        yield from file.results()


def pending(
    inputs: Inputs, *, format: str | None = None, words: PathLike | None = None, group: bool = False
) -> Iterator[Pending]:
    """As `scan`, but with the parsing left to `Pending.load`. A wrong format name or word table raises."""
    for file, among_others in _files(inputs, format, words, group):
        if file.failure or (among_others and _is_small(file.source)):
            yield file
        else:
            yield from _batches(file)


def _files(
    inputs: Inputs, format: str | None, words: PathLike | None, group: bool
) -> Iterator[tuple[Pending, bool]]:
    """Each file, and whether it comes with others."""
    if format is not None and format not in formats.NAMES:
        raise InputError(f"found the format {excerpt(format)}, expected one of {', '.join(formats.NAMES)}")
    table = None if words is None else os.path.abspath(words)
    if table is not None:
        load_symbols(table)
    named = [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
    for path in named:
        is_folder = path != "-" and os.path.isdir(path)
        found = False
        for entry in _folder_entries(path, table, frozenset()) if is_folder else [path]:
            found = True
            if isinstance(entry, Failure):
                yield Pending(path, failure=entry), True
            else:
                yield Pending(entry, format, table, group), is_folder or len(named) > 1
        if not found:
            problem = InputError("the folder holds no files; check the path")
            yield Pending(path, failure=_failure(path, problem)), False


@dataclass(frozen=True)
class Pending:
    """A small file, or a few utterances cut from a large one, not yet parsed. It is cheap to pickle."""

    source: str
    format: str | None = None
    words: str | None = None
    group: bool = False
    utterances: tuple[tuple[str | None, list[Piece]], ...] = ()
    """The pieces of each utterance, under a name if they were grouped. Empty for a whole file."""
    failure: Failure | None = None

    def load(self) -> list[Lattice | Failure]:
        results = list(itertools.islice(self.results(), _SMALL_FILE // 2 + 1))
        if len(results) > _SMALL_FILE // 2:  # only gzip files that were joined can seem so much smaller
            problem = InputError("it unpacks to far more than it declares; unpack it first")
            results[-1] = _failure(self.source, problem)
        return results

    def results(self) -> Iterator[Lattice | Failure]:
        """As `load`, one at a time."""
        if self.failure:
            yield self.failure
        elif not self.utterances:
            for work in _batches(self):
                yield from work.results()
        for name, pieces in self.utterances:
            yield from self._parse(name, pieces)

    def _parse(self, name: str | None, pieces: list[Piece]) -> list[Lattice | Failure]:
        reader = formats.reader(self.format or "")
        piece = pieces[0]
        parts = []
        try:
            symbols = None if self.words is None else load_symbols(self.words)
            pieces = [one._replace(format=self.format or "", symbols=symbols) for one in pieces]
            if hasattr(reader, "parse_list"):
                return [reader.parse_list(pieces, name)]
            for piece in pieces:
                parsed = reader.parse(piece)
                parts += parsed if isinstance(parsed, list) else [parsed]
            if name is None or any(isinstance(part, Failure) for part in parts):
                return parts
            return [union(parts, name) if len(parts) > 1 else replace(parts[0], id=name)]
        except InputError as error:
            problem = error
        except MemoryError:
            problem = InputError("there is not enough memory to read this utterance; prune or split it")
        name = name or formats.own_key(reader, piece) or piece.id
        if piece.line is None and name != stem(self.source):  # binary, so the key must say where
            problem = InputError(f"utterance {excerpt(name)}: {problem.problem}", problem.source)
        return [Failure(name, str(problem.at(self.source, piece.line)))]


def _batches(file: Pending) -> Iterator[Pending]:
    """A file's utterances, in batches."""
    batch: list[tuple[str | None, list[Piece]]] = []
    size = 0
    format = file.format
    problem = None
    found = False
    try:
        stream = Stream(file.source)
        format = detect(stream, format, file.group)
        for utterance in _utterances(stream, format, file.group):
            batch.append(utterance)
            size += sum(len(piece.data) for piece in utterance[1])
            found = True
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_UTTERANCES or file.source == "-":
                yield Pending(file.source, format, file.words, file.group, tuple(batch))
                batch = []
                size = 0
        if not found:
            problem = InputError("found no utterance in it; check that the recogniser wrote one")
    except InputError as error:
        problem = error
    except MemoryError:
        problem = InputError("there is not enough memory to read it; prune or split it")
    if batch:
        yield Pending(file.source, format, file.words, file.group, tuple(batch))
    if problem:
        yield Pending(file.source, failure=_failure(file.source, problem))


def _utterances(stream: Stream, format: str, group: bool) -> Iterator[tuple[str | None, list[Piece]]]:
    reader = formats.reader(format)
    pieces = formats.split(format, stream)
    if hasattr(reader, "lists"):
        yield from reader.lists(pieces, stream)
    elif group:
        # A name made up from the file's is no key, though it ends in a number.
        for name, run in groups(pieces, lambda piece: formats.own_key(reader, piece)):
            yield name or None, run
    else:
        yield from ((None, [piece]) for piece in pieces)


def _failure(source: str, error: InputError) -> Failure:
    return Failure(stem(source), str(error.at(source)))


def _folder_entries(folder: str, table: str | None, above: frozenset[str]) -> Iterator[str | Failure]:
    """The files under a folder in order of name, apart from hidden ones and the word table."""
    real_path = os.path.realpath(folder)
    if real_path in above:  # a link back up
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry for entry in listing if entry.name[0] != "."), key=lambda e: e.name)
    except OSError as error:
        yield _failure(folder, InputError(f"cannot list it ({error.strerror}); check the path"))
        return
    for entry in _without_kaldi_extras(entries):
        if os.path.isdir(entry):
            yield from _folder_entries(entry.path, table, above | {real_path})
        elif table is None or os.path.realpath(entry) != os.path.realpath(table):
            is_pipe = not os.path.isfile(entry) and os.path.exists(entry)  # it could wait for ever
            if not is_pipe:
                yield entry.path


def _without_kaldi_extras(entries: list[os.DirEntry[str]]) -> list[os.DirEntry[str]]:
    """Of a Kaldi `decode/` folder, only the lattices. Elsewhere, all but an archive's own script."""
    names = {entry.name for entry in entries}
    lattices = [entry for entry in entries if _KALDI_JOB.fullmatch(entry.name)]
    if lattices and any(map(_KALDI_EXTRA.fullmatch, names)):
        return sorted(lattices, key=lambda entry: (len(entry.name), entry.name))
    return [e for e in entries if not (e.name.endswith(".scp") and f"{e.name[:-4]}.ark" in names)]


def _is_small(path: str) -> bool:
    try:
        status = os.stat(path)
        if path == "-" or path.startswith("/dev/") or not stat.S_ISREG(status.st_mode):
            return False
        with open(path, "rb", buffering=0) as file:
            if file.read(2) != b"\x1f\x8b":
                return status.st_size <= _SMALL_FILE
            file.seek(-4, os.SEEK_END)  # gzip ends with the unpacked size of its last member
            return status.st_size <= int.from_bytes(file.read(4), "little") + 100 <= _SMALL_FILE
    except (OSError, ValueError):
        return False
