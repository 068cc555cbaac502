"""Recognising each utterance of endless audio, as its pause comes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from hvsfst.base.arrays import Singles
from hvsfst.base.errors import HvsfstWarning
from hvsfst.decoding.result import Result
from hvsfst.speech.audio.endpointing import Endpointer, Utterance
from hvsfst.speech.audio.loading import RATE, Resampling
from hvsfst.speech.audio.sources import GAP, Source

_MOST_EARLY_SAMPLES = 8 * RATE
"""A longer utterance waits for its whole pause, lest it be searched again at each short one."""


def results(
    source: Source, endpointer: Endpointer, recognize: Callable[[Singles], Result]
) -> Generator[Result, None, None]:
    """An utterance is recognised during its pause, so its answer waits only for the longer of the two."""
    early: tuple[tuple[float, int], Result] | None = None
    with closing(source.chunks):
        for utterance in _utterances(source, endpointer):
            extent = utterance.start, len(utterance.samples)
            if not utterance.is_final:
                if len(utterance.samples) <= _MOST_EARLY_SAMPLES:
                    early = extent, recognize(utterance.samples)
                continue
            result = early[1] if early and early[0] == extent else recognize(utterance.samples)
            result.id = f"{utterance.start:.2f}"
            if utterance.fault:
                message = f"the speech at {result.id} s is given no meaning: {utterance.fault}"
                warnings.warn(message, HvsfstWarning, stacklevel=2)
            yield result


def _utterances(source: Source, endpointer: Endpointer) -> Iterator[Utterance]:
    resample = Resampling(source.rate)
    for chunk in source.chunks:
        if chunk is GAP:
            endpointer.mark_gap()
        else:
            yield from endpointer.feed(resample(chunk))
    yield from endpointer.feed(resample.rest())
    yield from endpointer.finish()
