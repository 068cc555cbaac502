"""Exact meanings from Kaldi, Vosk and sherpa-onnx: in two passes (words, then `decode`) or in one.

Kaldi's programs and espeak-ng must be on PATH, and Kaldi's `steps/` and `utils/` in
`DIR/../kaldi/s5-scripts.tar.xz`. The speech is eSpeak's, and the acoustic models are tiny monophone ones.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
from figures import show
from harness import Harness, hvsfst, read_rows

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

from recognisers import cmu_dictionary, read_meaning, read_operations, sherpa_labels, speak, vosk_results  # noqa: E402
from tiny_kaldi import TinyKaldi  # noqa: E402

from hvsfst import load  # noqa: E402

TRAVEL = ROOT / "grammars" / "travel.jsgf"
TRAINING_SENTENCES, TEST_SENTENCES = 100, 250
TRAINING_VOICES, TRAINING_NOISE = ("en-us", "en-us+m1", "en-us+m3"), 0.004
TEST_VOICES, TEST_NOISE = ("en-us+m2", "en-us+m7"), 0.012
SEMANTIC_SEARCH = "--beam 24 --max-active 1500"
"""As in examples/kaldi.sh. The graph of words is searched with Kaldi's defaults."""

Meanings = dict[str, str]
"""By each utterance's id."""


class Recipe:
    """A Kaldi recipe's folder, with an acoustic model trained on both domains."""

    def __init__(self, bench: Harness) -> None:
        self.folder = (bench.work / "kaldi").resolve()
        if not shutil.which("gmm-latgen-faster"):
            sys.exit("found no Kaldi on PATH; .ci/run shows how to install it")
        with bench.lock("kaldi"):
            if not (self.folder / "exp/mono/final.mdl").exists():
                self._train(bench)

    def _train(self, bench: Harness) -> None:
        with tarfile.open(bench.data.parent / "kaldi" / "s5-scripts.tar.xz") as scripts:
            scripts.extractall(self.folder, filter="data")
        (self.folder / "path.sh").write_text(
            'export LC_ALL=C OPENBLAS_NUM_THREADS=1 PATH="$PWD/utils:$PATH"\n'
        )
        self.run("mkdir -p conf data/dict; echo --use-energy=false > conf/mfcc.conf")
        rows = read_rows(bench.data / "atis/train.jsonl")[:TRAINING_SENTENCES] + generated(
            TRAINING_SENTENCES, 1
        )
        self.record("train", rows, TRAINING_VOICES, TRAINING_NOISE)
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

    def run(self, script: str) -> str:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-ec", f". ./path.sh; set -o pipefail; {script}"],
            cwd=self.folder, env={**os.environ, "PATH": path}, capture_output=True, text=True,
        )  # fmt: skip
        if done.returncode:
            sys.exit(f"{script}\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout

    def record(self, name: str, rows: list[dict], voices: tuple[str, ...], noise: float) -> list[dict]:
        """Make a data folder with features, once. Gives the rows, with their new ids."""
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
        return read_rows(folder / "rows.jsonl")

    def decode(self, model: Path, data: str, *options: str) -> Path:
        """Export, build the graph and decode. Gives the folder of all three."""
        out = "".join([data, *options])
        search = SEMANTIC_SEARCH if options else ""
        self.run(
            f"rm -rf {out}; hvsfst compile '{model.resolve()}' -o {out}/export --for kaldi"
            f" {' '.join(options)} --lexicon data/dict/lexicon.txt;"
            f"cd {out}; cp -r ../data/dict dict; rm dict/lexicon*; cp export/lexicon.txt dict; cd ..;"
            f"utils/prepare_lang.sh --extra-word-disambig-syms {out}/export/disambig.txt {out}/dict '<unk>'"
            f" {out}/tmp {out}/lang;"
            f"fstcompile --isymbols={out}/lang/words.txt --osymbols={out}/lang/words.txt"
            f" {out}/export/G.txt | fstarcsort --sort_type=ilabel > {out}/lang/G.fst;"
            f"utils/mkgraph.sh {out}/lang exp/mono {out}/graph; cp exp/mono/final.mdl {out};"
            f"steps/decode.sh --nj 1 {search} --skip-scoring true {out}/graph data/{data} {out}/decode"
        )
        return self.folder / out

    def both_ways(self, model: Path, data: str) -> tuple[Meanings, Meanings]:
        """The meanings of two passes, and those of one."""
        out = self.decode(model, data)
        two_passes = _decoded(model, out / "decode/lat.1.gz", "--words", out / "lang/words.txt")
        out = self.decode(model, data, "--semantic")
        paths = self.run(
            f"lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c {out.name}/decode/lat.1.gz|' ark,t:- |"
            f" utils/int2sym.pl -f 2- {out.name}/lang/words.txt"
        )
        operations = read_operations(out / "export")
        return two_passes, {
            id: read_meaning(path, operations) for id, *path in map(str.split, paths.splitlines())
        }


def generated(count: int, seed: int) -> list[dict]:
    return [
        json.loads(line)
        for line in hvsfst("generate", TRAVEL, "-n", count, "--seed", seed).output.splitlines()
    ]


def _decoded(model: Path, *arguments: object) -> Meanings:
    results = map(json.loads, hvsfst("decode", model, *arguments, "--json").output.splitlines())
    return {one["id"]: one["interpretations"][0]["meaning"] for one in results if one["interpretations"]}


def _show(bench: Harness, label: str, rows: list[dict], *both_ways: Meanings) -> None:
    two_passes, one_pass = (
        bench.scores(rows, {id: [{"meaning": meaning}] for id, meaning in way.items()})["exact"]
        for way in both_ways
    )
    show(label, clips=len(rows), two_passes=two_passes, one_pass=one_pass)


def kaldi(bench: Harness) -> None:
    recipe = Recipe(bench)
    atis = read_rows(bench.data / "atis/dev.jsonl")[:TEST_SENTENCES]
    for label, name, said in (("travel", "travel", generated(TEST_SENTENCES, 2)), ("ATIS", "atis", atis)):
        rows = recipe.record(name, said, TEST_VOICES, TEST_NOISE)
        _show(bench, f"Kaldi, {label}", rows, *recipe.both_ways(bench.model(name), name))
    rows = recipe.record("home", read_rows(bench.data / "apps/home/dev.jsonl"), TEST_VOICES, TEST_NOISE)
    found = recipe.both_ways(bench.model("home"), "home")
    _show(bench, "Kaldi, home app: commands", [row for row in rows if row["meaning"]], *found)
    negated = [row for row in rows if row["kind"] == "negation"]
    _show(bench, "Kaldi, home app: negated, to be refused", negated, *found)
    others = [row for row in rows if not row["meaning"] and row not in negated]
    _show(bench, "Kaldi, home app: others to be refused", others, *found)


def chain_model(folder: Path) -> TinyKaldi:
    """Trained once, on the travel grammar's words alone and in sentences."""
    dictionary = cmu_dictionary()
    made = TinyKaldi(folder, {phone for ways in dictionary.values() for phone in ways[0]})
    if not (folder / "chain.mdl").exists():
        folder.mkdir(exist_ok=True)
        sentences = [row["text"] for row in generated(TRAINING_SENTENCES, 1)]
        words = sorted({word for sentence in sentences for word in sentence.split()})
        made.train(words + sentences, dictionary, TRAINING_VOICES, TEST_NOISE)
        made.train_chain(epochs=12)
        entries = (f"{word} {' '.join(way)}\n" for word, ways in dictionary.items() for way in ways)
        (folder / "cmu.txt").write_text("".join(entries))
    return made


def vosk(bench: Harness) -> None:
    """The Vosk library, on an HCLG of each of Kaldi's graphs."""
    recipe = Recipe(bench)
    rows = recipe.record("travel", generated(TEST_SENTENCES, 2), TEST_VOICES, TEST_NOISE)
    recordings = {row["id"]: recipe.folder / f"data/travel/{row['id']}.wav" for row in rows}
    chain = chain_model(bench.work / "vosk")
    model = bench.model("travel")

    def results(folder: Path, *options: str) -> dict[str, str]:
        hvsfst(
            "compile", model, "-o", folder, "--for", "kaldi", "--lexicon", chain.folder / "cmu.txt", *options
        )
        printed = vosk_results(chain.vosk_with_graph(folder / "model", folder), recordings.values())
        return dict(zip(recordings, printed, strict=True))

    saved = chain.folder / "results"
    saved.mkdir(exist_ok=True)
    for id, result in results(chain.folder / "words").items():
        (saved / f"{id}.json").write_text(result)
    paths = results(chain.folder / "semantic", "--semantic")
    operations = read_operations(chain.folder / "semantic")
    one_pass = {
        id: read_meaning(json.loads(result)["alternatives"][0]["text"].split(), operations)
        for id, result in paths.items()
    }
    _show(bench, "Vosk, travel", rows, _decoded(model, saved), one_pass)


def sherpa(bench: Harness) -> None:
    """wav2vec2's stored log probabilities for the coffee recordings, through sherpa-onnx's own decoder."""
    coffee = bench.data / "coffee"
    model = bench.model("coffee")
    stored = np.load(coffee / "dev.ctc.npz")
    out = bench.work / "sherpa"

    def paths(*options: str) -> dict[str, list[str]]:
        hvsfst(
            "compile",
            model,
            "-o",
            out,
            "--for",
            "sherpa-onnx",
            "--tokens",
            coffee / "ctc.tokens.txt",
            *options,
        )
        labels = sherpa_labels(out, [stored[id].astype(np.float32) for id in stored.files])
        return dict(zip(stored.files, labels, strict=True))

    parser = load(model)
    two_passes = {id: parser.parse(" ".join(path)).meaning for id, path in paths().items()}
    one_pass = {id: read_meaning(path, read_operations(out)) for id, path in paths("--semantic").items()}
    _show(bench, "sherpa-onnx, coffee", read_rows(coffee / "dev.jsonl"), two_passes, one_pass)
