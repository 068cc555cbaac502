"""One pass against two with a real Kaldi and with sherpa-onnx, and the guessing of pronunciations.

Kaldi's programs and espeak-ng must be on PATH, and Kaldi's `steps/` and `utils/` in
`DIR/../kaldi/s5-scripts.tar.xz`. The speech is eSpeak's, and the acoustic model a monophone one.
"""

from __future__ import annotations

import json
import os
import random
import re
import resource
import shutil
import subprocess
import sys
import tarfile
import warnings
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from figures import show
from harness import Harness, hvsfst, read_rows

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

from recognisers import cmu_dictionary, read_meaning, read_operations, sherpa_labels, speak  # noqa: E402

from hvsfst import load  # noqa: E402
from hvsfst.speech.lexicon.guessing import pronounce  # noqa: E402
from hvsfst.text.language import ENGLISH  # noqa: E402

TRAVEL = ROOT / "grammars" / "travel.jsgf"
TRAINING_SENTENCES, TEST_SENTENCES = 100, 250


class Recipe:
    """A Kaldi recipe's folder, with an acoustic model trained on both domains."""

    def __init__(self, bench: Harness) -> None:
        self.folder = (bench.work / "kaldi").resolve()
        if (self.folder / "exp/mono/final.mdl").exists():
            return
        with tarfile.open(bench.data.parent / "kaldi" / "s5-scripts.tar.xz") as scripts:
            scripts.extractall(self.folder, filter="data")
        (self.folder / "path.sh").write_text(
            'export LC_ALL=C OPENBLAS_NUM_THREADS=1 PATH="$PWD/utils:$PATH"\n'
        )
        self.run("mkdir -p conf data/dict; echo --use-energy=false > conf/mfcc.conf")
        rows = read_rows(bench.data / "atis/train.jsonl")[:TRAINING_SENTENCES] + generated(
            TRAINING_SENTENCES, 1
        )
        self.record("train", rows, ("en-us", "en-us+m1", "en-us+m3"), 0.004)
        dictionary = cmu_dictionary()
        entries = [f"{word} {' '.join(way)}" for word, ways in dictionary.items() for way in ways]
        wanted = {
            word for row in read_rows(bench.data / "atis/train.jsonl") + rows for word in row["text"].split()
        }
        for name, lines in (
            ("lexicon", ["<unk> SPN", *(entry for entry in entries if entry.split()[0] in wanted)]),
            ("nonsilence_phones", sorted({phone for ways in dictionary.values() for phone in ways[0]})),
            ("silence_phones", ["SIL", "SPN"]),
            ("optional_silence", ["SIL"]),
        ):
            (self.folder / f"data/dict/{name}.txt").write_text("".join(f"{line}\n" for line in lines))
        self.run(
            "utils/prepare_lang.sh data/dict '<unk>' data/tmp data/lang;"
            "steps/train_mono.sh --nj 1 --num-iters 20 --max-iter-inc 15 --totgauss 500"
            " --realign-iters '1 2 3 4 6 8 11 14 17' data/train data/lang exp/mono"
        )

    def run(self, script: str) -> tuple[str, float]:
        """What the script printed, and its CPU seconds."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-ec", f". ./path.sh; set -o pipefail; {script}"],
            cwd=self.folder, env={**os.environ, "PATH": path}, capture_output=True, text=True,
        )  # fmt: skip
        if done.returncode:
            sys.exit(f"{script}\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def record(self, name: str, rows: list[dict], voices: tuple[str, ...], noise: float) -> Path:
        """Make a data folder with features, once. Gives its references."""
        folder = self.folder / "data" / name
        if not (folder / "cmvn.scp").exists():
            folder.mkdir(parents=True, exist_ok=True)
            rows = [{**row, "id": f"u{i:04}"} for i, row in enumerate(rows)]
            for i, row in enumerate(rows):
                speak(row["text"], folder / f"{row['id']}.wav", voices[i % len(voices)], noise, i)
            for file, form in (
                ("text", "{id} {text}"), ("utt2spk", "{id} {id}"), ("spk2utt", "{id} {id}"),
                ("wav.scp", f"{{id}} data/{name}/{{id}}.wav"),
            ):  # fmt: skip
                (folder / file).write_text("".join(form.format(**row) + "\n" for row in rows))
            (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
            self.run(f"steps/make_mfcc.sh --nj 1 data/{name}; steps/compute_cmvn_stats.sh data/{name}")
        return folder / "rows.jsonl"

    def decode(self, label: str, model: Path, data: str, *options: str) -> Path:
        """Export, build the graph and decode. Gives the folder of all three."""
        out = re.sub(r"\W+", "-", label)
        _, export = self.run(
            f"rm -rf {out}; hvsfst compile '{model.resolve()}' -o {out}/export --for kaldi"
            f" {' '.join(options)} --lexicon data/dict/lexicon.txt"
        )
        self.run(
            f"cd {out}; cp -r ../data/dict dict; rm dict/lexicon*; cp export/lexicon.txt dict; cd ..;"
            f"utils/prepare_lang.sh --extra-word-disambig-syms {out}/export/disambig.txt {out}/dict '<unk>'"
            f" {out}/tmp {out}/lang;"
            f"fstcompile --isymbols={out}/lang/words.txt --osymbols={out}/lang/words.txt"
            f" {out}/export/G.txt | fstarcsort --sort_type=ilabel > {out}/lang/G.fst"
        )
        _, mkgraph = self.run(f"utils/mkgraph.sh {out}/lang exp/mono {out}/graph")
        _, decode = self.run(
            f"cp exp/mono/final.mdl {out};"
            f"steps/decode.sh --nj 1 --skip-scoring true {out}/graph data/{data} {out}/decode"
        )
        megabytes = (self.folder / out / "graph/HCLG.fst").stat().st_size / 1e6
        show(label, export_s=export, mkgraph_s=mkgraph, HCLG_MB=megabytes, decode_s=decode)
        return self.folder / out


def generated(count: int, seed: int) -> list[dict]:
    return [
        json.loads(line)
        for line in hvsfst("generate", TRAVEL, "-n", count, "--seed", seed).output.splitlines()
    ]


def as_decoded(meanings: dict[str, str]) -> str:
    rows = ({"id": id, "interpretations": [{"meaning": meaning}]} for id, meaning in meanings.items())
    return "".join(json.dumps(row) + "\n" for row in rows)


def compare(bench: Harness, recipe: Recipe, name: str, model: Path, data: str, rows: list[dict]) -> None:
    references = recipe.record(data, rows, ("en-us+m2", "en-us+m7"), 0.012)
    for way, options in (("words", ()), ("semantic", ("--semantic",))):
        out = recipe.decode(f"Kaldi, {name}, {way} graph", model, data, *options)
        lattices, words = out / "decode/lat.1.gz", out / "lang/words.txt"
        bench.decode(
            f"Kaldi, {name}, {way} graph, then decode", model, references, lattices, "--words", words
        )
    paths, _ = recipe.run(
        f"lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c {out.name}/decode/lat.1.gz|' ark,t:- |"
        f" utils/int2sym.pl -f 2- {out.name}/lang/words.txt"
    )
    operations = read_operations(out / "export")
    meanings = {id: read_meaning(path, operations) for id, *path in map(str.split, paths.splitlines())}
    bench.score(f"Kaldi, {name}, one pass", references, as_decoded(meanings))


def kaldi(bench: Harness) -> None:
    if not shutil.which("gmm-latgen-faster"):
        return show("Kaldi", skipped="its programs are not on PATH")
    recipe, travel = Recipe(bench), generated(TEST_SENTENCES, 2)
    exact = bench.model("travel-exact", TRAVEL, "--method", "grammar")
    compare(bench, recipe, "exact travel grammar", exact, "travel", travel)
    compare(bench, recipe, "travel", bench.model("travel", TRAVEL), "travel", travel)
    atis = read_rows(bench.data / "atis/dev.jsonl")[:TEST_SENTENCES]
    compare(bench, recipe, "ATIS", bench.model("atis"), "atis", atis)


def sherpa(bench: Harness) -> None:
    """wav2vec2's stored log probabilities for the coffee recordings, through sherpa-onnx's own decoder."""
    coffee = bench.data / "coffee"
    model = bench.model("coffee", coffee / "train.jsonl", "--values", coffee / "values")
    parser, stored = load(model), np.load(coffee / "dev.ctc.npz")
    matrices = [stored[id].astype(np.float32) for id in stored.files]
    for options in (("ctc",), ("sherpa-onnx",), ("sherpa-onnx", "--semantic")):
        out = bench.work / "".join(options)
        hvsfst("compile", model, "-o", out, "--tokens", coffee / "ctc.tokens.txt", "--for", *options)
        paths = sherpa_labels(out, matrices)
        if "--semantic" in options:
            operations = read_operations(out)
            meanings = [read_meaning(path, operations) for path in paths]
        else:
            meanings = [parser.parse(" ".join(path)).meaning for path in paths]
        decoded = as_decoded(dict(zip(stored.files, meanings, strict=True)))
        bench.score(f"sherpa-onnx, coffee, --for {' '.join(options)}", coffee / "dev.jsonl", decoded)


def pronunciations(bench: Harness) -> None:
    """Words held out of the CMU dictionary, which are mostly names. Renamed phones need learnt rules."""
    dictionary = {word: ways for word, ways in cmu_dictionary().items() if word.isalpha() and len(word) > 3}
    words = random.Random(0).sample(sorted(dictionary), len(dictionary))
    for label, prefix, size in (("ARPAbet", "", 300), ("renamed", "x", 300), ("renamed", "x", 100_000)):
        renamed = {w: [tuple(prefix + p for p in way) for way in dictionary[w]] for w in words[: 200 + size]}
        wanted = {word: renamed.pop(word) for word in words[:200]}
        with warnings.catch_warnings(action="ignore"):
            found = pronounce(
                wanted, renamed, ENGLISH, {p for ways in renamed.values() for p in ways[0]}
            ).guessed
        matches = [
            max(SequenceMatcher(None, ways[0], way).ratio() for way in wanted[word])
            for word, ways in found.items()
        ]
        show(
            f"pronunciations, {label} lexicon of {size} words", guessed=len(found), of=len(wanted),
            words_right=100 * float(np.mean(np.equal(matches, 1))),
            phones_right=100 * float(np.mean(matches)),
        )  # fmt: skip
