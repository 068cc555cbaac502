"""An utterance that comes in chunks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.base.errors import InputError
from hvsfst.decoding.result import Result
from hvsfst.speech.audio.loading import MOST_SECONDS, too_long
from hvsfst.speech.ctc.search import CtcProgress
from hvsfst.speech.result import SILENCE, RecognitionResult
from hvsfst.speech.sphinx.search import SphinxProgress


class Stream:
    """Feed chunks, read the meaning so far, and finish. Get one from `Recognizer.stream`."""

    def __init__(
        self, search: CtcProgress | SphinxProgress, understand: Callable[[RecognitionResult], Result]
    ) -> None:
        self._search = search
        self._understand = understand
        self._chunks: list[Singles] = []
        self._length = 0
        self._final: Result | None = None

    def feed(self, chunk: Any) -> None:
        if self._final is not None:
            raise InputError("this stream is finished; start another for the next utterance")
        ready = self._search.prepare(chunk)
        if self._length + len(ready) > round(MOST_SECONDS / self._search.step):
            raise too_long(" in one stream; finish it, and start another")
        if len(ready):
            self._chunks.append(ready)
            self._length += len(ready)
            self._search.advance(ready)

    def partial(self) -> Result:
        """The meanings of the best words so far. Nothing is rejected yet, and no other words are weighed."""
        if self._final is not None:
            return self._final
        return self._understand(self._search.heard() if self._chunks else SILENCE)

    def finish(self) -> Result:
        """What the whole utterance would have given at once, for which it is searched again."""
        if self._final is None:
            heard = self._search.finish(np.concatenate(self._chunks)) if self._chunks else SILENCE
            self._final = self._understand(heard)
        return self._final
