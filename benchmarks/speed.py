"""Decoding time and search errors, beside the last release, the OpenFst engine and the CRF pipeline."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from crf_pipeline import trained_on
from figures import ROOT, show
from harness import Harness, hvsfst, read_rows, run

import hvsfst as library
from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.evaluation.metrics.measures import count, total
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.search.compose import compose
from hvsfst.search.pushing import NO_LOOKAHEAD

SAMPLE = 10
"""How many lattices the OpenFst engine is given, at even steps through the set."""
BEAMS = ((4, 4), (6, 6), (8, 8), (None, None), (12, 12))
"""Pairs of --beam and --word-beam. None is the default."""
RELEASE = "80611be"
_TIMING = """
import json, sys, time, hvsfst
model, texts, files = hvsfst.load(sys.argv[1]), json.loads(sys.argv[2]), sys.argv[3:]
for work, items in ((model.parse, texts), (lambda path: model.decode(next(hvsfst.read(path))), files)):
    work(items[0])
    started = time.process_time()
    for item in items:
        json.dumps(work(item).to_json())
    print(1e3 * (time.process_time() - started) / len(items))
"""


def timed(work: Callable[[Any], Any], items: Sequence[Any]) -> tuple[list[Any], float]:
    """The results, and CPU milliseconds each, after one call to warm up."""
    work(items[0])
    started = time.process_time()
    results = [work(item) for item in items]
    return results, 1e3 * (time.process_time() - started) / len(items)


def file_to_json(model: library.Model, **options: Any) -> Callable[[Path], Any]:
    def work(path: Path) -> library.Result:
        result = model.decode(next(library.read(path)), **options)
        json.dumps(result.to_json())
        return result

    return work


def _files(bench: Harness) -> list[Path]:
    return sorted((bench.data / "atis" / "dev-lattices").iterdir())


def _generative(bench: Harness) -> Path:
    return bench.model("atis-generative", bench.data / "atis" / "train.jsonl", "--method", "generative")


def _same(ours: Sequence[library.Result], theirs: Sequence[library.Result]) -> float:
    return 100 * sum(a.meaning == b.meaning for a, b in zip(ours, theirs, strict=True)) / len(ours)


def release(bench: Harness) -> None:
    """Each version with its own ATIS model, in turns, and the best of two rounds."""
    tree, old_model = (bench.work / RELEASE).resolve(), bench.work / f"atis-{RELEASE}.hvs"
    tree.mkdir(exist_ok=True)
    archive = subprocess.run(["git", "archive", RELEASE, "hvsfst"], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    old, python = {"PYTHONPATH": str(tree)}, (sys.executable, "-P")
    if not old_model.exists():
        run(
            *python,
            "-m",
            "hvsfst",
            "train",
            bench.data / "atis" / "train.jsonl",
            "-o",
            old_model,
            environment=old,
        )
    texts = json.dumps([row["text"] for row in read_rows(bench.data / "atis" / "dev.jsonl")])
    systems = {
        "0.1.0": (old_model, old),
        "This version": (bench.model("atis"), None),
        "This version, with 0.1.0's model": (old_model, None),
    }
    times: dict[str, list[list[float]]] = {name: [] for name in systems}
    for name, (model, environment) in [*systems.items()] * 2:
        printed = run(*python, "-c", _TIMING, model, texts, *_files(bench), environment=environment).output
        times[name].append([float(line) for line in printed.split()])
    for name, rounds in times.items():
        sentence, lattice = np.min(rounds, 0).tolist()
        show(name, a_sentence_ms=sentence, a_lattice_ms=lattice)


def engines(bench: Harness) -> None:
    sample = _files(bench)[:: len(_files(bench)) // SAMPLE]
    for label, path, settings in (
        ("The default", bench.model("atis"), {}),
        ("Static weights, on the exported graph", bench.model("atis"), {"rescore": False}),
        ("Generative, on the exported graph", _generative(bench), {}),
    ):
        model = library.load(path)
        ours, native = timed(file_to_json(model, **settings), sample)
        theirs, openfst = timed(file_to_json(model, engine="openfst", **settings), sample)
        same = _same(ours, theirs)
        show(label, native_ms=native, OpenFst_ms=openfst, ratio=openfst / native, percent_same=same)


def export(bench: Harness) -> None:
    hvsfst("compile", bench.model("atis"), "-o", bench.work / "graph")
    show("ATIS graph.fst", MB=(bench.work / "graph" / "graph.fst").stat().st_size / 1e6)


def beams(bench: Harness) -> None:
    model, files = library.load(bench.model("atis")), _files(bench)
    wanted = [parse_meaning(row["meaning"]) for row in read_rows(bench.data / "atis" / "dev.jsonl")]
    wide, _ = timed(file_to_json(model, beam=16, word_beam=14), files)
    for beam, word_beam in BEAMS:
        results, ms = timed(file_to_json(model, beam=beam, word_beam=word_beam), files)
        f1 = total([count(one, r.interpretations) for one, r in zip(wanted, results, strict=True)])["slot_f1"]
        label = f"--beam {beam} --word-beam {word_beam}" if beam else "The default"
        show(label, ms=ms, slot_f1=f1, percent_changed=100 - _same(results, wide))


def pushing(bench: Harness) -> None:
    """How often a narrow beam misses the best path of a sentence, with and without the potentials."""
    model = library.load(_generative(bench))
    parser, no_context = decoder_of(model).parser, np.zeros(0, np.int64)
    rows = read_rows(bench.data / "atis" / "dev.jsonl")
    sentences = [from_sentence(data_of(model), row["text"], no_context) for row in rows]
    for cip in (1.0, 10.0):
        settings = data_of(model).settings["text"].changed(cip=cip)
        pushed = [parser.costs(said, settings) for said in sentences]
        none = np.zeros_like(pushed[0].potentials)
        plain = [costs._replace(potentials=none, values=NO_LOOKAHEAD) for costs in pushed]

        def search(costs: list[Any], beam: float) -> tuple[Any, float]:
            def best_path(i: int) -> Any:
                return compose(sentences[i].edges, sentences[i].records, parser.graph, costs[i], beam, 0.0)

            rounds = [timed(best_path, range(len(sentences))) for _ in range(1 if beam > 20 else 5)]
            return np.array([_least(edges) for edges in rounds[0][0]]), min(ms for _, ms in rounds)

        best, _ = search(pushed, 30.0)
        for beam in (4.0, 6.0, 8.0, 10.0):
            (ours, ours_ms), (theirs, theirs_ms) = search(pushed, beam), search(plain, beam)
            show(
                f"CIP {cip:g}, beam {beam:g}",
                percent_missed=100 * float(np.mean(ours > best + 1e-3)), ms=ours_ms,
                percent_missed_unpushed=100 * float(np.mean(theirs > best + 1e-3)), unpushed_ms=theirs_ms,
            )  # fmt: skip


def _least(edges: Any) -> float:
    costs = {0: 0.0}
    for source, target, cost in edges[["source", "target", "cost"]].tolist():
        costs[target] = min(costs.get(target, np.inf), costs[source] + cost)
    return costs[max(costs)]


def sentences(bench: Harness) -> None:
    peer, model = trained_on(bench.data / "atis", bench.work), library.load(bench.model("atis"))
    texts = [row["text"] for row in read_rows(bench.data / "atis" / "test.jsonl")]
    show(
        "An ATIS test sentence", ms=timed(model.parse, texts)[1], CRF_pipeline_ms=timed(peer.parse, texts)[1]
    )


def processes(bench: Harness) -> None:
    model, folder = bench.model("atis"), bench.data / "atis" / "dev-lattices"
    one, two = (hvsfst("decode", model, *[folder] * 3, "--json", "--jobs", jobs) for jobs in (1, 2))
    assert one.output == two.output
    show("Decoding 1,500 ATIS lattices", seconds=one.seconds)
    show("The same with --jobs 2", seconds=two.seconds)
    show("hvsfst parse", seconds=min(hvsfst("parse", model, "flights to denver").seconds for _ in range(3)))
    show("hvsfst --help", seconds=min(hvsfst("--help").seconds for _ in range(3)))
    with tempfile.TemporaryDirectory() as empty:
        cold, small = {"NUMBA_CACHE_DIR": empty}, Path(empty, "small.hvs")
        training = hvsfst(
            "train", bench.data / "apps" / "home" / "train.jsonl", "-o", small, environment=cold
        )
        decoding = hvsfst("decode", small, _files(bench)[0], environment=cold)
    show("The first train and decode, while numba compiles", seconds=training.seconds + decoding.seconds)
