"""What ten times the input costs, as a factor on CPU time and on the peak memory of the work itself."""

from __future__ import annotations

import random
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from figures import show
from harness import Harness, hvsfst, read_rows

import hvsfst as library

_WORDS = "show me flights from to on monday boston denver dallas morning the cheapest a fare".split()  # noqa: SIM905
_ROUNDS = 3


def _cost(work: Callable[[], Any]) -> tuple[float, int]:
    """Seconds and bytes. Memory is traced in a run of its own, since tracing takes time."""
    work()
    started = time.process_time()
    work()
    seconds = time.process_time() - started
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _scale(label: str, size: int, make: Callable[[int], Any], work: Callable[[Any], Any]) -> None:
    """`make` gives a new input of some size each time, so that no cache has its answer."""

    def cost(size: int) -> tuple[float, int]:
        inputs = iter([make(size) for _ in range(3 * _ROUNDS)])
        costs = [_cost(lambda: work(next(inputs))) for _ in range(_ROUNDS)]
        return min(seconds for seconds, _ in costs), min(peak for _, peak in costs)

    small, large = cost(size), cost(10 * size)
    show(f"{label}, {size:,} to {10 * size:,}", time=large[0] / small[0], memory=large[1] / small[1])


def _mesh(rng: random.Random, arcs: int) -> library.Lattice:
    """Fifteen words long, with random words and costs."""
    source = [arc * 15 // arcs for arc in range(arcs)]
    labels = [rng.randrange(len(_WORDS)) for _ in source]
    costs = [rng.expovariate(0.1) for _ in source]
    target = [node + 1 for node in source]
    return library.make_lattice(source, target, labels, _WORDS, start=0, finals=[(15, 0, 0)], acoustic=costs)


def _names(rng: random.Random, count: int) -> dict[str, list[str]]:
    words = ["".join(rng.choices("abdeiklmnorstu", k=6)) for _ in range(2 * count)]
    return {"airline_name": [*map(" ".join, zip(words[::2], words[1::2], strict=True))]}


def _training(bench: Harness, rows: list[dict[str, Any]]) -> tuple[float, float]:
    examples = bench.write_rows("scaled.jsonl", rows)
    done = hvsfst("train", examples, "-o", bench.work / "scaled.hvs", "-q")
    return done.cpu_seconds, done.megabytes


def scaling(bench: Harness) -> None:
    rng = random.Random(0)
    atis, home = library.load(bench.model("atis")), library.load(bench.model("home"))
    commands = [row["text"] for row in read_rows(bench.folder("home") / "train.jsonl") if row["meaning"]]
    _scale("Words in a sentence", 100, lambda size: " ".join(rng.choices(_WORDS, k=size)), atis.parse)
    _scale("Requests in a sentence", 10, lambda size: " and ".join(rng.choices(commands, k=size)), home.parse)
    _scale("Arcs in a lattice", 1500, partial(_mesh, rng), atis.decode)
    _scale("Values in a list", 3000, partial(_names, rng), atis.with_values)
    rows = read_rows(bench.data / "snips" / "train.jsonl")
    small, large = (_training(bench, rng.sample(rows, size)) for size in (300, 3000))
    show("Examples in training, 300 to 3,000", time=large[0] / small[0], memory=large[1] / small[1])
