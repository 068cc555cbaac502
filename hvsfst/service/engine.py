"""What both protocols call: the model in use, and the threads that run it."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hvsfst.base.errors import HvsfstError, InputError
from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model
from hvsfst.decoding.result import Result
from hvsfst.lattices.lattice import Failure
from hvsfst.service import limits, uploads
from hvsfst.service.errors import Refusal
from hvsfst.service.home import Home
from hvsfst.speech.recognizer import Recognizer

T = TypeVar("T")


@dataclass(frozen=True)
class Snapshot:
    """One version of the model. A request keeps the one it began with, so a reload never disturbs it."""

    model: Model
    recognizer: Recognizer | None = None
    home: Home = field(default_factory=Home)


class Engine:
    """Sentences, files and audio each have threads of their own, so a quick request waits for no slow one."""

    def __init__(self, current: Snapshot, words: PathLike | None = None) -> None:
        """`words` is the table for files that hold word ids."""
        self.current, self._words, self._waiting_audio = current, words, 0
        self._sentences = ThreadPoolExecutor(2, "hvsfst-parse")
        self._files = ThreadPoolExecutor(min(max(2, os.cpu_count() or 2), 8), "hvsfst-decode")
        self._audio = ThreadPoolExecutor(1, "hvsfst-recognize")  # a network uses every core by itself

    def close(self) -> None:
        for threads in (self._sentences, self._files, self._audio):
            threads.shutdown(wait=False, cancel_futures=True)

    async def parse(self, snapshot: Snapshot, text: object, **options: Any) -> Result:
        if not isinstance(text, str):
            raise InputError('found no sentence; give one as a string, under "text"')
        if len(text) > limits.MAX_SENTENCE:
            raise Refusal(
                413, f"the sentence is over the limit of {limits.MAX_SENTENCE} characters; split it"
            )
        return await _run(self._sentences, lambda: snapshot.model.parse(text, **options))

    async def decode(
        self, snapshot: Snapshot, body: bytes, format: str | None = None, group: bool = False, **options: Any
    ) -> AsyncIterator[Result]:
        """Each utterance is a job of its own, so a long file takes turns with the others."""
        utterances = uploads.utterances(body, format, self._words, group)

        def decode_next() -> Result | None:
            if (heard := next(utterances, None)) is None:
                return None
            if isinstance(heard, Failure):
                return Result(heard.id, [], heard.error)
            try:
                return snapshot.model.decode(heard, **options)
            except HvsfstError as error:
                return Result(heard.id, [], str(error))

        while (result := await _run(self._files, decode_next)) is not None:
            yield result

    async def listen(self, snapshot: Snapshot, work: Callable[[Recognizer], T]) -> T:
        """Do some work with the recogniser, when its turn comes."""
        recognizer = require_recognizer(snapshot)
        if self._waiting_audio >= limits.MAX_WAITING_AUDIO:
            raise Refusal(503, f"{self._waiting_audio} recordings are waiting already; try again")
        self._waiting_audio += 1
        try:
            return await _run(self._audio, lambda: work(recognizer))
        finally:
            self._waiting_audio -= 1


def require_recognizer(snapshot: Snapshot) -> Recognizer:
    if snapshot.recognizer is None:
        raise Refusal(400, "this service takes no audio; start it with --recognizer NAME")
    return snapshot.recognizer


async def _run(threads: ThreadPoolExecutor, work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(threads, work)
