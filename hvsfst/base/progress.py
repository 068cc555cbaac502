"""Progress on standard error: a bar in a terminal, and a line a stage in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    shown: bool

    def over(self, items: Sequence[T], stage: str) -> Iterator[T]:
        started, terminal = time.perf_counter(), sys.stderr.isatty()
        yield from tqdm(items, stage, file=sys.stderr) if self.shown and terminal else items
        if self.shown and not terminal:
            print(f"{stage}: {time.perf_counter() - started:.1f} s", file=sys.stderr)
