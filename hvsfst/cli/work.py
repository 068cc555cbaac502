"""Decoding a stream of inputs, in this process or in several, with the same output either way."""

from __future__ import annotations

import itertools
import os
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hvsfst.base.errors import HvsfstError, HvsfstWarning, excerpt
from hvsfst.base.files import file_name, write
from hvsfst.base.overwrite import check, identity
from hvsfst.cli.output import render
from hvsfst.decoding.model import Model, data_of
from hvsfst.decoding.result import Result
from hvsfst.evaluation.assumptions import assumed_scales
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.reading import Pending
from hvsfst.text.normalise import key

_FILES_A_TASK = 8
_TASKS_AHEAD = 8
_NAMED_WORDS = 5


@dataclass
class Tally:
    failed: int = 0
    words: int = 0
    unknown: int = 0
    examples: list[str] = field(default_factory=list)
    with_context: int = 0
    assumptions: list[str] = field(default_factory=list)
    """The distinct acoustic scales that were guessed, in words."""

    def add(self, other: Tally) -> None:
        self.failed += other.failed
        self.words += other.words
        self.unknown += other.unknown
        self.with_context += other.with_context
        self.assumptions = list(dict.fromkeys(self.assumptions + other.assumptions))
        self.examples = list(dict.fromkeys(self.examples + other.examples))[:_NAMED_WORDS]

    def warnings(self, context_given: bool) -> Iterator[str]:
        yield from self.assumptions
        if self.unknown > self.words / 2:
            yield (
                f"{self.unknown} of {self.words} words are unknown to the model, such as "
                f"{', '.join(map(excerpt, self.examples))}; check the symbol table (--words) and the model"
            )
        if context_given and self.words and not self.with_context:
            yield "no utterance has an id in the --context file, so it was not used; make the ids agree"


class Outcome(NamedTuple):
    printed: str
    messages: list[str]
    tally: Tally
    lattices: list[tuple[str, dict[str, str | bytes]]]
    """Each semantic lattice's id, and its content by suffix."""


class LatticeFolder:
    """Where `--lattices` writes. Only the main process does, so that no two utterances get one file."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._written: set[tuple[int, int] | None] = set()
        self._uses: Counter[str] = Counter()

    def write(self, id: str, contents: Mapping[str, str | bytes]) -> None:
        """A second utterance with an id becomes `id+2`, which `file_name` gives for no other id."""
        stem = os.path.join(self._path, file_name(id))
        existing = identity(f"{stem}.slf")  # by inode, since some file systems ignore case
        if existing and existing in self._written:
            self._uses[stem.lower()] += 1
            stem += f"+{self._uses[stem.lower()] + 1}"
            message = f"the id {excerpt(id)} comes again, so its lattice is {stem}.slf; give each its own id"
            warnings.warn(message, HvsfstWarning, stacklevel=2)
        for suffix in contents:
            check(stem + suffix)
        for suffix, content in contents.items():
            write(stem + suffix, content)
        self._written.add(identity(f"{stem}.slf"))


@dataclass(frozen=True)
class Worker:
    model: Model
    options: Mapping[str, Any]
    contexts: Mapping[str, tuple[str, ...]] | None
    as_json: bool
    lattices: bool
    alignments: bool = False

    def __call__(self, batch: Iterable[Pending]) -> Outcome:
        printed = []
        messages: list[str] = []
        tally = Tally()
        lattices = []
        known = data_of(self.model).vocabulary.ids
        for work in batch:
            with warnings.catch_warnings(record=True) as caught:
                utterances = work.load()
            messages += dict.fromkeys(f"warning: {warning.message}" for warning in caught)
            for lattice in utterances:
                if isinstance(lattice, Lattice):
                    result, contents = self._decode(lattice, work.source)
                    lattices += [(lattice.id, contents)] if contents else []
                    tally.assumptions += assumed_scales(self.model, [lattice], self.options)
                else:
                    result = Result(lattice.id, [], lattice.error)
                printed.append(render(result, self.as_json) + "\n")
                messages += [] if result.error is None else [result.error]
                words = result[0].text.split() if result.interpretations else []
                unknown = [word for word in words if key(word) not in known]
                matched = self.contexts is not None and lattice.id in self.contexts
                tally.add(Tally(result.error is not None, len(words), len(unknown), unknown, matched))
        return Outcome("".join(printed), messages, tally, lattices)

    def _decode(self, lattice: Lattice, source: str) -> tuple[Result, dict[str, str | bytes]]:
        contents: dict[str, str | bytes] = {}
        try:
            result = self.model.decode(lattice, context=(self.contexts or {}).get(lattice.id), **self.options)
            if self.lattices and result.error is None:
                written = result.alignments if self.alignments else result.lattice
                contents = {".slf": written.to_slf(), ".fst": written.to_fst().write_to_string()}
        except HvsfstError as error:
            result = Result(lattice.id, [], str(error))
        except MemoryError:
            result = Result(lattice.id, [], "out of memory; use a narrower --beam or --word-beam")
        if result.error is not None:
            result = Result(lattice.id, [], f"{source}: {lattice.id}: {result.error}")
        return result, contents


_worker: Worker


def _start(worker: Worker) -> None:
    global _worker
    _worker = worker


def _work(batch: list[Pending]) -> Outcome:
    return _worker(batch)


def in_order(worker: Worker, inputs: Iterator[Pending], jobs: int) -> Iterator[Outcome]:
    """Only a few tasks are ever waiting, so an archive of any size takes the same memory."""
    # The first is always done here, so that the processes begin with the kernels loaded.
    yield from (worker([work]) for work in itertools.islice(inputs, None if jobs == 1 else 1))
    if jobs == 1:
        return
    import multiprocessing
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    context = multiprocessing.get_context("fork" if os.path.isdir("/proc/self") else "spawn")
    waiting: deque[Future[Outcome]] = deque()
    pool = ProcessPoolExecutor(jobs, context, _start, (worker,))
    try:
        for batch in _batches(inputs):
            waiting.append(pool.submit(_work, batch))
            while waiting and (len(waiting) > _TASKS_AHEAD * jobs or waiting[0].done()):
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
    except BrokenProcessPool:
        raise HvsfstError("a worker process was killed, perhaps for memory; use fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _batches(inputs: Iterator[Pending]) -> Iterator[list[Pending]]:
    batch = []
    for work in inputs:
        batch.append(work)
        if work.utterances or len(batch) == _FILES_A_TASK:
            yield batch
            batch = []
    if batch:
        yield batch
