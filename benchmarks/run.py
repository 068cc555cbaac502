"""Measure the figures of docs/benchmarks.md, and write them there.

    python benchmarks/run.py --data DIR [--only PART]... [--work DIR]

DIR holds the corpora, and its parent the scorer, `score.py`.
"""

from __future__ import annotations

import accuracy
import assist
import few_examples as few
import home
import kaldi
import scaling
import service
import speed
import values
from harness import Harness, hvsfst, parser_for, run_parts, work_folder

PARTS = {
    part.__name__: part
    for part in (
        *(few.few_examples, few.many_examples, accuracy.text, accuracy.generative, values.values),
        *(accuracy.lattices, accuracy.demo, home.home, assist.assist_typed, assist.assist_spoken),
        *(kaldi.kaldi, kaldi.vosk, kaldi.sherpa, kaldi.pronunciations),
        *(speed.release, speed.engines, speed.export, speed.sentences, few.learning_time, speed.processes),
        *(speed.beams, speed.pushing, scaling.scaling, service.load),
    )
}


def main() -> None:
    given = parser_for(__doc__, PARTS).parse_args()
    bench = Harness(given.data, work_folder(given.work, "bench"))
    if not (warm := bench.work / "warm").exists():  # so that no figure includes numba's compiling
        for method in ("generative", "discriminative"):
            hvsfst(
                "train", bench.data / "apps" / "home" / "train.jsonl", "--method", method, "-q", "-o", warm
            )
        lattice = min((bench.data / "atis" / "dev-lattices").iterdir())
        hvsfst("decode", warm, bench.data / "snips" / "dev.lat.txt.gz", lattice)
    run_parts(PARTS, given.only, bench)


if __name__ == "__main__":
    main()
