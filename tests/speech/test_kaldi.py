"""From audio through Kaldi's own programs to meanings, in one pass and in two."""

import importlib.util
import json
import os
import random
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from recognisers import cmu_dictionary, read_meaning, read_operations, vosk_results
from support import ROOT, SHARED, needs_shared, run
from tiny_kaldi import TinyKaldi

import hvsfst

pytestmark = pytest.mark.skipif(
    not (shutil.which("gmm-latgen-faster") and shutil.which("espeak-ng")),
    reason="Kaldi's programs or espeak-ng are not on PATH; .ci/run shows how to install them",
)

VOICES = ("en-us", "en-us+m3")
GRAMMAR = """#JSGF V1.0;
grammar house;
public <move> = (move | send) [the] music from the <room>{source} to the <room>{target};
public <timer> = (set | start) a timer for (5 | 10 | 45){minutes} minutes [please];
public <call> = (call | phone) (mother | the doctor | zorblina){person} [right now];
public <stop> = stop that | be quiet;
<room> = (kitchen | garden | bedroom | living room | yard:garden){room};
"""
SAID = {
    "move the music from the kitchen to the garden": 'move(source(room="kitchen"), target(room="garden"))',
    "send the music from the yard to the bedroom": 'move(source(room="garden"), target(room="bedroom"))',
    "send music from the yard to the living room": 'move(source(room="garden"), target(room="living room"))',
    "set a timer for forty five minutes": 'timer(minutes="45")',
    "start a timer for ten minutes please": 'timer(minutes="10")',
    "call the doctor right now": 'call(person="the doctor")',
    "phone zorblina": 'call(person="zorblina")',
    "be quiet": "stop",
}
"""No lexicon has Zorblina, and the acoustic model never hears her name."""
VOIDED = [
    "don't call the doctor",
    "do not set a timer for ten minutes",
    "never move the music from the kitchen to the garden",
    "phone mother if it rains",
]


@pytest.fixture(scope="module")
def kaldi(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kaldi")
    (folder / "house.jsgf").write_text(GRAMMAR)
    rows = run("generate", folder / "house.jsgf", "-n", 70, "--seed", 1).stdout.splitlines()
    (folder / "rows.jsonl").write_text("\n".join(rows))
    text = "\n".join(json.loads(row)["text"] for row in rows)
    for written, spoken in (("45", "forty five"), ("5", "five"), ("10", "ten"), ("zorblina", "lisa zorn")):
        text = text.replace(written, spoken)
    dictionary = cmu_dictionary()
    entries = [(word, way) for word in sorted(set(text.split())) for way in dictionary[word]]
    (folder / "lexicon.txt").write_text("".join(f"{word} {' '.join(way)}\n" for word, way in entries))
    made = TinyKaldi(folder, {phone for _, way in entries for phone in way})
    words, rng = sorted(set(text.split())), random.Random(0)  # a flat start needs short, varied utterances
    said = words + [" ".join(rng.sample(words, 3)) for _ in range(40)]
    made.train(said + ["don't", "do not", "never", "if it rains"] * 3, dictionary, VOICES)
    made.record("test", list(SAID), VOICES)
    made.record("voided", VOIDED, VOICES)
    return made


@pytest.fixture(scope="module", params=["grammar", "discriminative"])
def model(request, kaldi):
    path = kaldi.folder / f"{request.param}.hvs"
    data = "house.jsgf" if request.param == "grammar" else "rows.jsonl"
    hvsfst.train(kaldi.folder / data, method=request.param).save(path)
    return path


def export(kaldi, model, folder, *options):
    done = run(
        "compile", model, "-o", folder, "--for", "kaldi", "--lexicon", kaldi.folder / "lexicon.txt", *options
    )
    assert done.exit_code == 0
    assert "'zorblina'" in done.stderr
    return folder


def second_pass(model, lattices):
    done = run("decode", model, lattices, "--words", lattices.parent / "words.txt", "--json")
    return [json.loads(row)["interpretations"][0]["meaning"] for row in done.stdout.splitlines()]


def test_two_passes(kaldi, model, tmp_path):
    assert second_pass(model, kaldi.decode(export(kaldi, model, tmp_path), "test")) == list(SAID.values())


def test_one_pass(kaldi, model, tmp_path):
    lattices = kaldi.decode(export(kaldi, model, tmp_path, "--semantic"), "test")
    operations = read_operations(tmp_path)
    meanings = {id: read_meaning(path, operations) for id, path in kaldi.best_paths(tmp_path, 10).items()}
    assert [meanings[f"u{i:03}-1"] for i in range(len(SAID))] == list(SAID.values())
    assert second_pass(model, lattices) == list(SAID.values())


@pytest.mark.parametrize("model", ["discriminative"], indirect=True)
def test_a_voided_command_has_no_meaning_in_one_pass_or_two(kaldi, model, tmp_path):
    kaldi.decode(export(kaldi, model, tmp_path, "--semantic"), "voided")
    operations = read_operations(tmp_path)
    paths = list(kaldi.best_paths(tmp_path).values())
    assert [path[0] for path in paths] == [said.split()[0] for said in VOIDED]
    assert not operations.keys() & {symbol for path in paths for symbol in path}
    assert second_pass(model, kaldi.decode(export(kaldi, model, tmp_path), "voided")) == [""] * len(VOIDED)


@pytest.fixture(scope="module")
def recordings(kaldi):
    if not importlib.util.find_spec("vosk"):
        pytest.skip("vosk is not installed")
    kaldi.train_chain(epochs=12)
    return [kaldi.folder / f"test{i}.wav" for i in range(len(SAID))]


def test_vosk_takes_the_phrases_and_decode_reads_its_results(kaldi, recordings, model, tmp_path):
    assert run("compile", model, "-o", tmp_path, "--for", "vosk").exit_code == 0
    folder = kaldi.vosk_with_lexicon(tmp_path / "vosk", export(kaldi, model, tmp_path))
    meanings = []
    for result in vosk_results(folder, recordings, tmp_path / "phrases.json"):
        (tmp_path / "result.json").write_text(result)
        decoded = json.loads(run("decode", model, tmp_path / "result.json", "--json").stdout)
        meanings.append(decoded["interpretations"][0]["meaning"])
    assert meanings == list(SAID.values())


def test_one_pass_in_vosk(kaldi, recordings, model, tmp_path):
    folder = kaldi.vosk_with_graph(tmp_path / "vosk", export(kaldi, model, tmp_path, "--semantic"))
    operations = read_operations(tmp_path)
    paths = [json.loads(result)["alternatives"][0]["text"] for result in vosk_results(folder, recordings)]
    assert [read_meaning(path.split(), operations) for path in paths] == list(SAID.values())


@needs_shared
@pytest.mark.parametrize("model", ["grammar"], indirect=True)
def test_the_example_recipe_and_the_validator(kaldi, model, tmp_path):
    with tarfile.open(SHARED / "kaldi" / "s5-scripts.tar.xz") as scripts:
        scripts.extractall(tmp_path, filter="data")
    (tmp_path / "path.sh").write_text('export LC_ALL=C OPENBLAS_NUM_THREADS=1 PATH="$PWD/utils:$PATH"\n')
    script = f"""
        . ./path.sh; mkdir -p conf dict train test; touch conf/mfcc.conf
        (echo '<unk> SIL'; cat {kaldi.folder}/lexicon.txt) > dict/lexicon.txt
        echo SIL | tee dict/silence_phones.txt > dict/optional_silence.txt
        printf '%s\\n' {" ".join(kaldi.phones[2:])} > dict/nonsilence_phones.txt
        cp {kaldi.folder}/train.text train/text
        {{
            for part in train test; do
                sed 's| | {kaldi.folder}/|' {kaldi.folder}/$part.scp > $part/wav.scp
                awk '{{print $1, $1}}' $part/wav.scp | tee $part/utt2spk > $part/spk2utt
                steps/make_mfcc.sh --nj 1 $part; steps/compute_cmvn_stats.sh $part
            done
            utils/prepare_lang.sh dict '<unk>' tmp lang
            steps/train_mono.sh --nj 1 --num-iters 8 --max-iter-inc 6 --totgauss 250 train lang mono
        }} >&2
        {ROOT}/examples/kaldi.sh {model} dict mono test out
        utils/validate_lang.pl out/lang >&2
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    lines = done.stdout.splitlines()
    assert lines[0] == "u000 (move (source (room= kitchen ) ) (target (room= garden ) ) )"
    assert [read_meaning(line.split()[1:], {}) for line in lines[:6]] == list(SAID.values())[:6]
