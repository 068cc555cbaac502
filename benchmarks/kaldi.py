"""One pass against two with Kaldi, Vosk and sherpa-onnx, and the guessing of pronunciations.

Kaldi's programs and espeak-ng must be on PATH, and Kaldi's `steps/` and `utils/` in
`DIR/../kaldi/s5-scripts.tar.xz`. The speech is eSpeak's, and the acoustic models are tiny monophone ones.
"""

from __future__ import annotations

import importlib.util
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
from collections import defaultdict
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from figures import show
from harness import Harness, hvsfst, read_rows

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

from recognisers import cmu_dictionary, read_meaning, read_operations, sherpa_labels, speak, vosk_results  # noqa: E402
from tiny_kaldi import TinyKaldi  # noqa: E402

from hvsfst import load  # noqa: E402
from hvsfst.speech.lexicon.guessing import pronounce  # noqa: E402
from hvsfst.text.language import ENGLISH  # noqa: E402

TRAVEL = ROOT / "grammars" / "travel.jsgf"
TRAINING_SENTENCES, TEST_SENTENCES = 100, 250
TRAINING_VOICES, TRAINING_NOISE = ("en-us", "en-us+m1", "en-us+m3"), 0.004
TEST_VOICES, TEST_NOISE = ("en-us+m2", "en-us+m7"), 0.012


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


def compare(
    bench: Harness, recipe: Recipe, name: str, model: Path, data: str, rows: list[dict]
) -> dict[str, str]:
    """Score both ways on speech of the rows. Gives what each way answered, as `decode --json` prints it."""
    references = recipe.record(data, rows, TEST_VOICES, TEST_NOISE)
    out = recipe.decode(f"Kaldi, {name}, words graph", model, data)
    words = out / "lang/words.txt"
    answers = {
        "two passes": hvsfst("decode", model, out / "decode/lat.1.gz", "--words", words, "--json").output
    }
    out = recipe.decode(f"Kaldi, {name}, semantic graph", model, data, "--semantic")
    paths, _ = recipe.run(
        f"lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c {out.name}/decode/lat.1.gz|' ark,t:- |"
        f" utils/int2sym.pl -f 2- {out.name}/lang/words.txt"
    )
    operations = read_operations(out / "export")
    meanings = {id: read_meaning(path, operations) for id, *path in map(str.split, paths.splitlines())}
    answers["one pass"] = as_decoded(meanings)
    for way, decoded in answers.items():
        bench.score(f"Kaldi, {name}, {way}", references, decoded, has_probabilities=way == "two passes")
    return answers


def refusals(label: str, rows: list[dict], decoded: str) -> None:
    """How many sentences of each kind got the empty meaning first."""
    answers = {row["id"]: row["interpretations"] for row in map(json.loads, decoded.splitlines())}
    refused = defaultdict(list)
    for row in rows:
        first = (answers.get(row["id"]) or [{"meaning": ""}])[0]
        kind = "commands" if row["meaning"] else row["kind"].replace("-", "_")
        refused[kind].append(not first["meaning"])
    show(label, **{kind: f"{sum(own)} of {len(own)}" for kind, own in sorted(refused.items())})


def kaldi(bench: Harness) -> None:
    if not shutil.which("gmm-latgen-faster"):
        return show("Kaldi", skipped="its programs are not on PATH")
    recipe = Recipe(bench)
    travel = generated(TEST_SENTENCES, 2)
    exact = bench.model("travel-exact", TRAVEL, "--method", "grammar")
    compare(bench, recipe, "exact travel grammar", exact, "travel", travel)
    compare(bench, recipe, "travel", bench.model("travel", TRAVEL), "travel", travel)
    atis = read_rows(bench.data / "atis/dev.jsonl")[:TEST_SENTENCES]
    compare(bench, recipe, "ATIS", bench.model("atis"), "atis", atis)
    app = bench.data / "apps/home"
    model = bench.model(
        "home-app", app / "train.jsonl", "--values", app / "values", "--slots", app / "slots.yaml"
    )
    for way, decoded in compare(
        bench, recipe, "home app", model, "home", read_rows(app / "dev.jsonl")
    ).items():
        refusals(f"Refused, home app, {way}", read_rows(recipe.folder / "data/home/rows.jsonl"), decoded)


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
    """The Vosk library, with the list of phrases and with each of Kaldi's graphs."""
    if not (shutil.which("nnet3-chain-train") and importlib.util.find_spec("vosk")):
        return show("Vosk", skipped="it is not installed, or Kaldi's programs are not on PATH")
    references = Recipe(bench).record("travel", generated(TEST_SENTENCES, 2), TEST_VOICES, TEST_NOISE)
    recordings = {row["id"]: references.with_name(f"{row['id']}.wav") for row in read_rows(references)}
    chain = chain_model((bench.work / "vosk").resolve())
    model = bench.model("travel", TRAVEL)
    words, semantic, phrases = (chain.folder / name for name in ("words", "semantic", "phrases"))
    for_kaldi = ("--for", "kaldi", "--lexicon", chain.folder / "cmu.txt")
    hvsfst("compile", model, "-o", words, *for_kaldi)
    hvsfst("compile", model, "-o", semantic, *for_kaldi, "--semantic")
    hvsfst("compile", model, "-o", phrases, "--for", "vosk")

    for label, folder, grammar in (
        ("phrases.json", chain.vosk_with_lexicon(phrases / "model", words), phrases / "phrases.json"),
        ("words graph", chain.vosk_with_graph(words / "model", words), ""),
    ):
        (folder / "results").mkdir(exist_ok=True)
        for id, result in zip(recordings, vosk_results(folder, recordings.values(), grammar), strict=True):
            (folder / f"results/{id}.json").write_text(result)
        bench.decode(f"Vosk, travel, {label}, two passes", model, references, folder / "results")
    results = vosk_results(chain.vosk_with_graph(semantic / "model", semantic), recordings.values())
    paths = (json.loads(result)["alternatives"][0]["text"].split() for result in results)
    operations = read_operations(semantic)
    meanings = {id: read_meaning(path, operations) for id, path in zip(recordings, paths, strict=True)}
    bench.score("Vosk, travel, one pass", references, as_decoded(meanings), has_probabilities=False)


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
