"""What both protocols call: the model in use, and the threads that run it."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hvsfst.base.errors import HvsfstError, InputError
from hvsfst.base.files import PathLike
from hvsfst.decoding.hassil.home import missing_context
from hvsfst.decoding.model import Model
from hvsfst.decoding.result import Result
from hvsfst.lattices.lattice import Failure
from hvsfst.service import limits, uploads
from hvsfst.service.errors import Refusal
from hvsfst.service.registries import Home
from hvsfst.speech.recognizer import Recognizer

T = TypeVar("T")
Row = dict[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """One version of the model. A request keeps the one it began with, so a reload never disturbs it."""

    model: Model
    recognizer: Recognizer | None = None
    home: Home = field(default_factory=Home)

    def require_recognizer(self) -> Recognizer:
        if self.recognizer is None:
            raise Refusal(400, "this service takes no audio; start it with --recognizer NAME")
        return self.recognizer

    def row(self, result: Result, context: Sequence[str]) -> Row:
        """The result as JSON, in which a meaning that needs the speaker's area says so."""
        row = result.to_json()
        for one, written in zip(result, row["interpretations"], strict=True):
            if missing := missing_context(self.model, one, context):
                written["missing_context"] = missing
        return row


class Engine:
    """Sentences, files and audio each have threads of their own, so a quick request waits for no slow one."""

    def __init__(self, current: Snapshot, words: PathLike | None = None) -> None:
        """`words` is the table for files that hold word ids."""
        self.current = current
        self._words = words
        self._waiting_audio = 0
        self._sentences = ThreadPoolExecutor(2, "hvsfst-parse")
        self._files = ThreadPoolExecutor(min(max(2, os.cpu_count() or 2), 8), "hvsfst-decode")
        self._audio = ThreadPoolExecutor(1, "hvsfst-recognize")  # a network uses every core by itself

    def close(self) -> None:
        for threads in (self._sentences, self._files, self._audio):
            threads.shutdown(wait=False, cancel_futures=True)

    async def parse(self, text: object, work: Callable[[str], T]) -> T:
        """Check what a client sent as a sentence, and call `work` with it on a parsing thread."""
        if not isinstance(text, str):
            raise InputError('found no sentence; give one as a string, under "text"')
        if len(text) > limits.MAX_SENTENCE:
            raise Refusal(413, f"the sentence is over the limit of {limits.MAX_SENTENCE} characters; cut it")
        return await _run(self._sentences, lambda: work(text))

    async def decode(
        self, snapshot: Snapshot, body: bytes, format: str | None = None, group: bool = False, **options: Any
    ) -> AsyncIterator[Row]:
        """Each utterance is a job of its own, so a long file takes turns with the others."""
        utterances = uploads.utterances(body, format, self._words, group)

        def decode_next() -> Row | None:
            if (heard := next(utterances, None)) is None:
                return None
            if isinstance(heard, Failure):
                return Result(heard.id, [], heard.error).to_json()
            try:
                result = snapshot.model.decode(heard, **options)
            except HvsfstError as error:
                return Result(heard.id, [], str(error)).to_json()
            return snapshot.row(result, options.get("context", heard.context))

        while (row := await _run(self._files, decode_next)) is not None:
            yield row

    async def listen(
        self,
        snapshot: Snapshot,
        work: Callable[[Recognizer], T],
        has_left: Callable[[], bool] = lambda: False,
    ) -> T:
        """Call `work` on the recogniser's thread, unless it had to queue and its client has left meanwhile.

        A client that has only closed its sending side also seems to have left, so with no queue it is served.
        """
        recognizer = snapshot.require_recognizer()
        if self._waiting_audio >= limits.MAX_WAITING_AUDIO:
            raise Refusal(503, f"{self._waiting_audio} recordings are waiting already; try again")
        is_queued = self._waiting_audio > 0

        def take_turn() -> T:
            if is_queued and has_left():
                raise Refusal(400, "the connection ended while the recording waited; keep it open")
            return work(recognizer)

        self._waiting_audio += 1
        try:
            return await _run(self._audio, take_turn)
        finally:
            self._waiting_audio -= 1


async def _run(threads: ThreadPoolExecutor, work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(threads, work)
