"""Train on two grammars, and decode a recogniser's lattices: orders into trees, and then travel requests.

python examples/demo.py [WHERE_TO_SAVE_THE_TRAVEL_MODEL]
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hvsfst

ROOT = Path(__file__).parent.parent


def recordings(name: str) -> Iterator[tuple[hvsfst.Lattice, dict[str, Any]]]:
    """Each lattice of a folder, with its reference."""
    lines = (ROOT / "lattices" / f"{name}.jsonl").read_text().splitlines()
    references = {row["id"]: row for row in map(json.loads, lines)}
    for lattice in hvsfst.read(ROOT / "lattices" / name):
        yield lattice, references[lattice.id]


def show_orders() -> None:
    model = hvsfst.train(ROOT / "grammars" / "order.jsgf", progress=True)
    verdicts = []
    for lattice, row in recordings("orders"):
        first = model.decode(lattice)[0]
        verdicts.append("right" if first.meaning == row["meaning"] else "wrong")
        print(f"said:  {row['text']}\nheard: {row['onebest']}\n  {verdicts[-1]}  {first.probability:.2f}")
        for item in first.tree:
            children = ", ".join(f"{child['name']}={child['value']}" for child in item["children"])
            print(f"    {item['name']}: {children}")
        print()
    print(f"Of {len(verdicts)} orders, whole trees right from the lattice: {verdicts.count('right')}\n")


def compare_best_words_with_lattices(model: hvsfst.Model) -> None:
    right, total = {"best words": 0, "lattice": 0}, 0
    print("Every travel request on which the best words and the lattice disagree:")
    for lattice, row in recordings("sampled"):
        total += 1
        answers = {"best words": model.decode(row["onebest"])[0], "lattice": model.decode(lattice)[0]}
        for source, first in answers.items():
            right[source] += first.meaning == row["meaning"]
        if answers["best words"].meaning != answers["lattice"].meaning:
            print(f"\nsaid:  {row['text']}\nheard: {row['onebest']}")
            for source, first in answers.items():
                verdict = "right" if first.meaning == row["meaning"] else "wrong"
                print(f"  {source:10} {verdict}  {first.probability:.2f}  {first.meaning or '(nothing)'}")
    counts = ", from ".join(f"the {source}: {count}" for source, count in right.items())
    print(f"\nOf {total} meanings, right from {counts}")


def main() -> None:
    show_orders()
    model = hvsfst.train(ROOT / "grammars" / "travel.jsgf", progress=True)
    if len(sys.argv) > 1:
        model.save(sys.argv[1])
    compare_best_words_with_lattices(model)


if __name__ == "__main__":
    main()
