"""Time and memory at one size, and at ten times that."""

from __future__ import annotations

import random
import time
from pathlib import Path

from figures import show
from harness import Harness, hvsfst, read_rows

import hvsfst as library

_WORDS = "show me flights from to on monday boston denver dallas morning the cheapest a fare".split()  # noqa: SIM905


def _mesh(path: Path, bins: int, width: int, utterances: int = 1) -> Path:
    """A Kaldi archive of random lattices, in which every stretch has `width` arcs."""
    rng = random.Random(0)
    with path.open("w") as file:
        for number in range(utterances):
            arcs = (
                f"{i} {i + 1} {rng.choice(_WORDS)} {rng.expovariate(0.1):.2f},0,\n"
                for i in range(bins)
                for _ in range(width)
            )
            file.write(f"u{number}\n{''.join(arcs)}{bins}\n\n")
    return path


def _decoding(bench: Harness, label: str, sizes: list[tuple[int, int]]) -> None:
    model = library.load(bench.model("atis"))
    for bins, width in sizes:
        path, times = _mesh(bench.work / "scaled.lat", bins, width), []
        for _ in range(3):
            started = time.perf_counter()
            model.decode(next(library.read(path)))
            times.append(time.perf_counter() - started)
        megabytes = hvsfst("decode", bench.model("atis"), path).megabytes
        show(f"{label}: {bins} words, {bins * width} arcs", ms=1e3 * min(times), MB=megabytes)


def scaling(bench: Harness) -> None:
    _decoding(bench, "arcs", [(15, 100), (15, 1000)])
    _decoding(bench, "length", [(30, 3), (300, 3)])
    rng, model = random.Random(0), library.load(bench.model("atis"))
    for size in (10_000, 100_000):
        names = [" ".join("".join(rng.choices("abdeiklmnorstu", k=6)) for _ in range(2)) for _ in range(size)]
        (folder := bench.work / "more").mkdir(exist_ok=True)
        (folder / "airline_name.txt").write_text("\n".join(names))
        started = time.perf_counter()
        model.with_values(folder)
        seconds = time.perf_counter() - started
        show(
            f"adding {size} values",
            seconds=seconds,
            MB=hvsfst("parse", bench.model("atis"), "x", "--values", folder).megabytes,
        )
    bench.model(
        "snips-tenth", bench.write_rows("tenth.jsonl", read_rows(bench.data / "snips" / "train.jsonl")[::10])
    )
    small = bench.model("pay", bench.data.parent / "faults" / "spelt-number-truncated" / "pay.txt")
    for size in (2_000, 20_000):
        done = hvsfst("decode", small, _mesh(bench.work / "archive.lat", 3, 1, size), "--json", "-n", 1)
        show(f"an archive of {size} utterances", seconds=done.seconds, MB=done.megabytes)
