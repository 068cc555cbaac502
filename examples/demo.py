"""Train on the travel grammar, then parse a recogniser's best words and its whole lattices.

python examples/demo.py [WHERE_TO_SAVE_THE_MODEL]
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

import hvsfst

ROOT = Path(__file__).parent.parent


def main() -> None:
    model = hvsfst.train(ROOT / "grammars" / "travel.jsgf", progress=True)
    if len(sys.argv) > 1:
        model.save(sys.argv[1])
    lines = (ROOT / "lattices" / "sampled.jsonl").read_text().splitlines()
    references = {row["id"]: row for row in map(json.loads, lines)}
    right = {"best words": 0, "lattice": 0}
    print("Every utterance on which the best words and the lattice disagree:")
    for lattice in hvsfst.read(ROOT / "lattices" / "sampled"):
        row = references[lattice.id]
        answers = {"best words": model.decode(row["onebest"])[0], "lattice": model.decode(lattice)[0]}
        for source, first in answers.items():
            right[source] += first.meaning == row["meaning"]
        if answers["best words"].meaning != answers["lattice"].meaning:
            print(f"\nsaid:  {row['text']}\nheard: {row['onebest']}")
            for source, first in answers.items():
                verdict = "right" if first.meaning == row["meaning"] else "wrong"
                print(f"  {source:10} {verdict}  {first.probability:.2f}  {first.meaning or '(nothing)'}")
    counts = ", from ".join(f"the {source}: {count}" for source, count in right.items())
    print(f"\nOf {len(references)} meanings, right from {counts}")


if __name__ == "__main__":
    main()
