"""Accuracy, calibration and rejection."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from crf_pipeline import trained_on
from figures import ROOT, show
from harness import Harness, hvsfst, read_rows

import hvsfst as library
from hvsfst.search.nbest import likeliest_strings

_ABLATIONS: dict[str, dict[str, Any]] = {
    "the default": {},
    "without Z(W)": {"partition_scale": 0.0},
    "the 8 best strings, each parsed alone": {"strings": 8, "partition_scale": 0.0},
    "the best string": {"strings": 1},
    "static weights, as exported": {"rescore": False},
}


def generative(bench: Harness) -> None:
    atis = bench.data / "atis"
    model = bench.model("atis-generative", atis / "train.jsonl", "--method", "generative")
    bench.decode("ATIS dev 1-best", model, atis / "dev.jsonl", atis / "dev.onebest.jsonl")
    bench.decode("ATIS dev lattices", model, atis / "dev.jsonl", atis / "dev-lattices")


def _crf(bench: Harness, label: str, corpus: str, reference: Path, texts: dict[str, str]) -> None:
    peer = trained_on(bench.data / corpus, bench.work)
    rows = ({"id": id, "interpretations": [{"meaning": peer.parse(text)}]} for id, text in texts.items())
    bench.score(label, reference, "\n".join(map(json.dumps, rows)), has_probabilities=False)


def text(bench: Harness) -> None:
    for name in ("atis", "snips"):
        test = bench.data / name / "test.jsonl"
        bench.decode(f"{name.upper()} test, static weights", bench.model(name), test, None, "--no-rescore")
        texts = {row["id"]: row["text"] for row in read_rows(test)}
        _crf(bench, f"{name.upper()} test, our CRF pipeline", name, test, texts)
    for name in ("snips", "atis"):
        output = hvsfst("decode", bench.model("atis"), bench.data / name / "dev.jsonl", "--json").output
        firsts = [json.loads(line)["interpretations"][0]["meaning"] for line in output.splitlines()]
        show(
            f"The ATIS model on {name.upper()} dev text",
            percent_rejected=100 * firsts.count("") / len(firsts),
        )


def _heard(bench: Harness) -> dict[str, Path]:
    dstc2 = bench.data / "dstc2"
    bench.model("dstc2", dstc2 / "train.jsonl", "--heard", dstc2 / "train.mesh")
    return {
        "atis": bench.data / "atis" / "dev-lattices",
        "snips": bench.data / "snips" / "dev.lat.txt.gz",
        "dstc2": dstc2 / "dev.mesh",
    }


def lattices(bench: Harness) -> None:
    """The default, and what each part of the search adds to it."""
    for name, heard in _heard(bench).items():
        model, reference = library.load(bench.model(name)), heard.parent / "dev.jsonl"
        contexts = {row["id"]: row.get("context") for row in read_rows(reference)}
        found, corpus = list(library.read(heard)), name.upper()
        for label, settings in _ABLATIONS.items():
            if "partition_scale" in settings and "strings" not in settings and name != "snips":
                continue  # the others' scores are not a decoder's own, so they have no Z(W) to lose
            results = (model.decode(one, context=contexts[one.id], **settings) for one in found)
            bench.score(f"{corpus}, {label}", reference, "\n".join(json.dumps(r.to_json()) for r in results))
        if name == "atis":
            best = {row["id"]: row["text"] for row in read_rows(heard.parent / "dev.onebest.jsonl")}
        else:
            best = {one.id: " ".join(likeliest_strings(one, 1)[0][0]) for one in found}
        parsed = (
            {**model.parse(text, context=contexts[id]).to_json(), "id": id} for id, text in best.items()
        )
        bench.score(f"{corpus}, the recogniser's 1-best", reference, "\n".join(map(json.dumps, parsed)))
        if name != "dstc2":
            _crf(bench, f"{corpus}, our CRF pipeline on the 1-best", name, reference, best)


def demo(bench: Harness) -> None:
    """All the sampled lattices that come with the repository."""
    model, references = (
        bench.model("travel", ROOT / "grammars" / "travel.jsgf"),
        ROOT / "lattices" / "sampled.jsonl",
    )
    best = [{"id": row["id"], "text": row["onebest"]} for row in read_rows(references)]
    bench.decode("The recogniser's 1-best", model, references, bench.write_rows("onebest.jsonl", best))
    bench.decode("The lattices", model, references, ROOT / "lattices" / "sampled")
