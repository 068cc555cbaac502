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
    lines = (ROOT / "lattices" / "references.jsonl").read_text().splitlines()
    references = {row["id"]: row for row in map(json.loads, lines)}
    right = {"best words": 0, "lattice": 0}
    for lattice in hvsfst.read(ROOT / "lattices" / "travel"):
        row = references[lattice.id]
        print(f"\nsaid:  {row['text']}\nheard: {row['onebest']}")
        for source, heard in zip(right, (row["onebest"], lattice), strict=True):
            first = model.decode(heard)[0]
            right[source] += first.meaning == row["meaning"]
            verdict = "right" if first.meaning == row["meaning"] else "wrong"
            print(f"  {source:10} {verdict}  {first.probability:.2f}  {first.meaning or '(nothing)'}")
    print(
        f"\nOf {len(references)} meanings, right from",
        ", from ".join(f"the {k}: {n}" for k, n in right.items()),
    )


if __name__ == "__main__":
    main()
