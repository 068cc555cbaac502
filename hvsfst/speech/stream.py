"""An utterance that comes in chunks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.base.errors import InputError
from hvsfst.decoding.result import Result
from hvsfst.speech.audio.loading import MOST_SECONDS, too_long
from hvsfst.speech.result import SILENCE, RecognitionResult


class Progress(Protocol):
    """A search that goes on from where the last chunk left it."""

    def advance(self, chunk: Singles, /) -> None: ...
    def heard(self) -> RecognitionResult: ...
    def close(self) -> None: ...


class Stream:
    """Feed chunks, read the meaning so far, and finish. Get one from `Recognizer.stream`."""

    def __init__(
        self,
        prepare: Callable[[Any], Singles],
        step: float,
        progress: Progress,
        search: Callable[[Singles], RecognitionResult],
        understand: Callable[[RecognitionResult], Result],
    ) -> None:
        """`prepare` makes a chunk into rows that are `step` seconds apart; `search` takes all of them."""
        self._prepare = prepare
        self._step = step
        self._progress = progress
        self._search = search
        self._understand = understand
        self._chunks: list[Singles] = []
        self._length = 0
        self._final: Result | None = None
        self._open = True

    def feed(self, chunk: Any) -> None:
        if not self._open:
            raise InputError("this stream is finished; start another for the next utterance")
        ready = self._prepare(chunk)
        if self._length + len(ready) > round(MOST_SECONDS / self._step):
            raise too_long(" in one stream; finish it, and start another")
        if len(ready):
            self._chunks.append(ready)
            self._length += len(ready)
            self._progress.advance(ready)

    def partial(self) -> Result:
        """The meanings of the best words so far. Nothing is rejected yet, and no other words are weighed."""
        if not self._open:
            return self.finish()
        return self._understand(self._progress.heard() if self._chunks else SILENCE)

    def finish(self) -> Result:
        """What the whole utterance would have given at once, for which it is searched again."""
        if self._open:
            self._open = False
            self._progress.close()
        if self._final is None:
            heard = self._search(np.concatenate(self._chunks)) if self._chunks else SILENCE
            self._final = self._understand(heard)
        return self._final
