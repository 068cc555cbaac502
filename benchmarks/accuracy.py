"""Accuracy, calibration and rejection."""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path

from harness import Harness, hvsfst, read_rows, show

import hvsfst as library
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, Meaning, format_meaning


def generative(bench: Harness) -> None:
    atis = bench.data / "atis"
    model = bench.model("atis-generative", atis / "train.jsonl", "--method", "generative")
    bench.decode("generative: ATIS test", model, atis / "test.jsonl")
    bench.decode("generative: ATIS dev 1-best", model, atis / "dev.jsonl", atis / "dev.onebest.jsonl")
    bench.decode("generative: ATIS dev lattices", model, atis / "dev.jsonl", atis / "dev-lattices")
    lists: dict[str, set[str]] = defaultdict(set)

    def emptied(meaning: Meaning) -> Meaning:
        for concept in meaning:
            if concept.value is not None:
                lists[concept.name].add(concept.value)
        return tuple(Concept(concept.name, None, emptied(concept.children)) for concept in meaning)

    rows = [
        {**r, "meaning": format_meaning(emptied(parse_meaning(r["meaning"])))}
        for r in read_rows(atis / "train.jsonl")
    ]
    (values := bench.work / "values").mkdir(exist_ok=True)
    for name, found in lists.items():
        (values / f"{name}.txt").write_text("\n".join(sorted(found)))
    model = bench.model(
        "atis-lists", bench.write_rows("bare.jsonl", rows), "--method", "generative", "--values", values
    )
    bench.decode("generative, values only as lists: ATIS test", model, atis / "test.jsonl")


def text(bench: Harness) -> None:
    for name in ("atis", "snips"):
        model, test, tuned = (
            bench.model(name),
            bench.data / name / "test.jsonl",
            bench.work / f"{name}-tuned.hvs",
        )
        bench.decode(f"{name} test", model, test)
        bench.decode(f"{name} test, the static graph alone", model, test, None, "--no-rescore")
        hvsfst("tune", model, bench.data / name / "dev.jsonl", "-o", tuned)
        bench.decode(f"{name} test, tuned on dev", tuned, test)
    for name in ("snips", "atis"):
        output = hvsfst("decode", bench.model("atis"), bench.data / name / "dev.jsonl", "--json").output
        firsts = [json.loads(line)["interpretations"][0]["meaning"] for line in output.splitlines()]
        show(f"the ATIS model on {name} dev text", percent_rejected=100 * firsts.count("") / len(firsts))


def _two_folds(path: Path, reference: Path, heard: Path) -> str:
    """Each half of the utterances, decoded with the settings tuned on the other."""
    model, rows, lines = library.load(path), read_rows(reference), []
    lattices = {lattice.id: lattice for lattice in library.read(heard)}
    halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    for dev, test in (halves, halves[::-1]):
        tuned = library.tune(model, dev, [lattices[row["id"]] for row in dev])
        lines += [
            json.dumps(tuned.decode(lattices[r["id"]], context=r.get("context")).to_json()) for r in test
        ]
    return "\n".join(lines)


def lattices(bench: Harness) -> None:
    atis, snips, dstc2 = (bench.data / name for name in ("atis", "snips", "dstc2"))
    bench.decode("atis dev 1-best", bench.model("atis"), atis / "dev.jsonl", atis / "dev.onebest.jsonl")
    bench.model("dstc2", dstc2 / "train.jsonl", "--heard", dstc2 / "train.mesh")
    for heard in (atis / "dev-lattices", snips / "dev.lat.txt.gz", dstc2 / "dev.mesh"):
        name, reference = heard.parent.name, heard.parent / "dev.jsonl"
        context = ("--context", reference) if name == "dstc2" else ()
        bench.decode(f"{name} dev lattices", bench.model(name), reference, heard, *context)
        bench.score(
            f"{name} dev lattices, tuned, two folds",
            reference,
            _two_folds(bench.model(name), reference, heard),
        )
