"""Measure the figures of docs/papers.md, and write them there.

    python benchmarks/papers.py --data DIR [--only PART]... [--work DIR]

DIR holds `atis` and `dstc2`, and its parent the scorer, `score.py`.
"""

from __future__ import annotations

import warnings

import papers_hvs
import papers_taggers
from harness import parser_for, run_parts, work_folder
from papers_bench import Bench, parsed

import hvsfst


def systems(bench: Bench) -> None:
    """The papers' systems with their default options, on ATIS test"""
    test = bench.rows("atis/test")
    for method in ("generative", "flat", "ngram", "crf", "memory"):
        bench.show(method, test, parsed(bench.model(method), test))


PARTS = {
    f"papers_{part.__name__}": part
    for part in (
        *(systems, papers_hvs.flat, papers_hvs.depth, papers_hvs.values, papers_hvs.cip, papers_hvs.language),
        *(papers_taggers.triggers, papers_taggers.grammar, papers_taggers.moves),
    )
}


def main() -> None:
    given = parser_for(__doc__, PARTS).parse_args()
    warnings.simplefilter("ignore", hvsfst.HvsfstWarning)
    run_parts(PARTS, given.only, Bench(given.data, work_folder(given.work, "papers")))


if __name__ == "__main__":
    main()
