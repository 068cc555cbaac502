"""Reproduce the figures of docs/papers.md.

    python benchmarks/papers.py --data DIR [--only PART]... [--models DIR]

DIR holds `atis` and `dstc2`, and its parent the scorer, `score.py`.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import papers_hvs
import papers_taggers
from papers_bench import Bench, parsed

import hvsfst


def systems(bench: Bench) -> None:
    """The papers' systems with their default options, on ATIS test"""
    test = bench.rows("atis/test")
    for method in ("generative", "flat", "ngram", "crf", "memory"):
        bench.show(method, test, parsed(bench.model(method), test))


def discriminative(bench: Bench) -> None:
    """The default method, which is in none of the papers: on ATIS test, and bootstrapped from the grammar"""
    test = bench.rows("atis/test")
    bench.show("discriminative", test, parsed(bench.model("discriminative"), test))
    papers_taggers.bootstrapped(bench, "discriminative")


PARTS = {
    part.__name__: part
    for part in (
        *(systems, papers_hvs.flat, papers_hvs.depth, papers_hvs.values, papers_hvs.cip, papers_hvs.language),
        *(papers_taggers.triggers, papers_taggers.grammar, papers_taggers.moves, discriminative),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--only", action="append", choices=PARTS, metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--models", type=Path, metavar="DIR", help="keep trained models here, and use them again"
    )
    options = parser.parse_args()
    data = options.data.resolve()
    for path in (data / "atis", data / "dstc2", data.parent / "score.py"):
        if not path.exists():
            parser.error(f"{path} is missing; give the folder of corpora as --data")
    warnings.simplefilter("ignore", hvsfst.HvsfstWarning)
    bench = Bench(data, options.models)
    for name in options.only or PARTS:
        print(f"{name}: {PARTS[name].__doc__}", flush=True)
        PARTS[name](bench)


if __name__ == "__main__":
    main()
