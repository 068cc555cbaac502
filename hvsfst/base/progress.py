"""Progress on standard error: a bar in a terminal, and in a log a line a stage, with more for a long one."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
_SECONDS_BETWEEN_LINES = 10.0


@dataclass(frozen=True)
class Progress:
    shown: bool

    def over(self, items: Sequence[T], stage: str) -> Iterator[T]:
        if not self.shown:
            yield from items
        elif sys.stderr.isatty():
            yield from tqdm(items, stage, file=sys.stderr)
        else:
            yield from _logged(items, stage)


def _logged(items: Sequence[T], stage: str) -> Iterator[T]:
    """The pace leaves out the first item, whose time may be the compiler's."""
    started = last_line = after_first = time.perf_counter()
    for done, item in enumerate(items):
        now = time.perf_counter()
        if done == 1:
            last_line = after_first = now
        elif done and now - last_line >= _SECONDS_BETWEEN_LINES:
            left = (now - after_first) * (len(items) - done) / (done - 1)
            print(f"{stage}: {done / len(items):.0%}, about {left:.0f} s left", file=sys.stderr)
            last_line = now
        yield item
    print(f"{stage}: {time.perf_counter() - started:.1f} s", file=sys.stderr)
