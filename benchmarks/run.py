"""Measure the figures of docs/benchmarks.md.

    python benchmarks/run.py --data DIR [--only PART]... [--work DIR]

DIR holds `atis`, `snips`, `dstc2` and `coffee`, and its parent the scorer, `score.py`.
"""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

import accuracy
import home
import scaling
import speed
from harness import Harness, hvsfst

PARTS = {
    part.__name__: part
    for part in (
        *(accuracy.generative, accuracy.text, accuracy.lattices, home.home),
        *(speed.engines, speed.sentences, speed.processes, speed.beams, speed.pushing, scaling.scaling),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", action="append", choices=list(PARTS))
    parser.add_argument("--work", type=Path, help="keep models here, and use those that are there")
    given = parser.parse_args()
    if not (given.data.resolve().parent / "score.py").exists():
        parser.error(f"there is no score.py beside {given.data}")
    bench = Harness(given.data.resolve(), given.work or Path("build/bench"))
    if not given.work:
        shutil.rmtree(bench.work, ignore_errors=True)
    bench.work.mkdir(parents=True, exist_ok=True)
    for method in ("generative", "discriminative"):  # so that no figure includes numba's compiling
        hvsfst(
            "train",
            bench.data / "coffee" / "train.jsonl",
            "--method",
            method,
            "-q",
            "-o",
            bench.work / "warm",
        )
    hvsfst(
        "decode",
        bench.work / "warm",
        bench.data / "snips" / "dev.lat.txt.gz",
        min((bench.data / "atis" / "dev-lattices").iterdir()),
    )
    for name in given.only or PARTS:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
