"""Decoding time and search errors, beside the OpenFst engine and the CRF pipeline."""

from __future__ import annotations

import json
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from crf_pipeline import CrfPipeline
from harness import Harness, hvsfst, read_rows, show

import hvsfst as library
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.evaluation.metrics.measures import count, total
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.search.compose import compose

SAMPLE = 10
"""How many lattices the OpenFst engine is given, at even steps through the set."""
BEAMS = ((3, 2), (4, 4), (6, 6), (8, 8), (11, 10))
"""Pairs of --beam and --word-beam."""


def timed(work: Callable[[Any], Any], items: Sequence[Any]) -> tuple[list[Any], float]:
    """The results, and milliseconds each, after one call to warm up."""
    work(items[0])
    started = time.perf_counter()
    results = [work(item) for item in items]
    return results, 1e3 * (time.perf_counter() - started) / len(items)


def file_to_json(model: library.Model, **options: Any) -> Callable[[Path], Any]:
    def work(path: Path) -> library.Result:
        result = model.decode(next(library.read(path)), **options)
        json.dumps(result.to_json())
        return result

    return work


def _files(bench: Harness) -> list[Path]:
    return sorted((bench.data / "atis" / "dev-lattices").iterdir())


def _same(ours: Sequence[library.Result], theirs: Sequence[library.Result]) -> float:
    return 100 * sum(a.meaning == b.meaning for a, b in zip(ours, theirs, strict=True)) / len(ours)


def engines(bench: Harness) -> None:
    files, train = _files(bench), bench.data / "atis" / "train.jsonl"
    sample = files[:: len(files) // SAMPLE]
    for path in (bench.model("atis"), bench.model("atis-generative", train, "--method", "generative")):
        model = library.load(path)
        _, everything = timed(file_to_json(model), files)
        ours, native = timed(file_to_json(model), sample)
        theirs, openfst = timed(file_to_json(model, engine="openfst"), sample)
        show(f"{model.method}: file to JSON", ms=everything)
        show(
            f"  on {len(sample)} lattices",
            native_ms=native,
            openfst_ms=openfst,
            ratio=openfst / native,
            percent_same=_same(ours, theirs),
        )


def beams(bench: Harness) -> None:
    """Search errors, and the plot of accuracy against time."""
    from matplotlib.figure import Figure

    model, files = library.load(bench.model("atis")), _files(bench)
    wanted = [parse_meaning(row["meaning"]) for row in read_rows(bench.data / "atis" / "dev.jsonl")]
    wide, _ = timed(file_to_json(model, beam=16, word_beam=14), files)
    axes = (figure := Figure((5.5, 3.2), layout="tight")).subplots()
    points = []
    for beam, word_beam in BEAMS:
        results, ms = timed(file_to_json(model, beam=beam, word_beam=word_beam), files)
        f1 = total([count(one, result.interpretations) for one, result in zip(wanted, results, strict=True)])[
            "slot_f1"
        ]
        show(
            f"--beam {beam} --word-beam {word_beam}",
            ms=ms,
            slot_f1=f1,
            percent_changed=100 - _same(results, wide),
        )
        points.append((ms, f1))
        axes.annotate(f"{beam}, {word_beam}", (ms, f1), (4, -12), textcoords="offset points")
    axes.plot(*zip(*points, strict=True), "o-")
    axes.set(xlabel="ms per ATIS lattice, file to JSON (labels: beam, word beam)", ylabel="slot F1")
    axes.margins(0.12)
    figure.savefig(bench.work / "beams.png", dpi=120)


def pushing(bench: Harness) -> None:
    """How often a narrow beam misses the best path of a sentence, with and without the potentials."""
    model = library.load(
        bench.model("atis-generative", bench.data / "atis" / "train.jsonl", "--method", "generative")
    )
    decoder, rows = decoder_of(model).parser, read_rows(bench.data / "atis" / "dev.jsonl")
    for cip in (1.0, 10.0):
        missed = np.zeros(2)
        for row in rows:
            said = from_sentence(decoder.model_data, row["text"], np.zeros(0, np.int64))
            pushed = decoder.costs(said, data_of(model).settings["text"].changed(cip=cip))
            plain = pushed._replace(potentials=np.zeros_like(pushed.potentials))
            best, *narrow = (
                compose(said.edges, said.records, decoder.graph, costs, beam, 0.0)["arc"].tolist()
                for costs, beam in ((pushed, 30.0), (pushed, 6.0), (plain, 6.0))
            )
            missed += [path != best for path in narrow]
        show(
            f"percent of best paths missed at beam 6, CIP {cip:g}",
            pushed=100 * missed[0] / len(rows),
            not_pushed=100 * missed[1] / len(rows),
        )


def sentences(bench: Harness) -> None:
    atis = bench.data / "atis"
    train, test = read_rows(atis / "train.jsonl"), read_rows(atis / "test.jsonl")
    tags = [line.split() for line in (atis / "bio" / "train" / "seq.out").read_text().splitlines()]
    intents = [row["meaning"].partition("(")[0] for row in train]
    peer = CrfPipeline([row["text"] for row in train], tags, intents, bench.work / "peer.crfsuite")
    model, texts = library.load(bench.model("atis")), [row["text"] for row in test]
    parsers = {"crf_ms": peer.parse, "ours_ms": model.parse, "ours_n1_ms": lambda text: model.parse(text, 1)}
    rounds = [{name: timed(parse, texts)[1] for name, parse in parsers.items()} for _ in range(3)]
    show("one ATIS sentence", **{name: min(times[name] for times in rounds) for name in parsers})
    lines = [{"id": row["id"], "interpretations": [{"meaning": peer.parse(row["text"])}]} for row in test]
    bench.score("  that CRF pipeline on ATIS test", atis / "test.jsonl", "\n".join(map(json.dumps, lines)))


def processes(bench: Harness) -> None:
    model, folder = bench.model("atis"), bench.data / "atis" / "dev-lattices"
    one, two = (hvsfst("decode", model, *[folder] * 10, "--json", "--jobs", jobs) for jobs in (1, 2))
    show(
        "--jobs 2, 5,000 lattices",
        speedup=one.seconds / two.seconds,
        identical=one.output == two.output,
        one_job_MB=one.megabytes,
    )
    show("hvsfst parse", seconds=min(hvsfst("parse", model, "flights to denver").seconds for _ in range(3)))
    show("hvsfst --help", seconds=min(hvsfst("--help").seconds for _ in range(3)))
    with tempfile.TemporaryDirectory() as empty:
        first = hvsfst("decode", model, _files(bench)[0], environment={"NUMBA_CACHE_DIR": empty})
    show("first run on a lattice, compiling", seconds=first.seconds)
