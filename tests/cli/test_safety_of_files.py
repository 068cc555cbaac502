"""No command loses a user's file, and none ends in a traceback when its surroundings fail."""

import errno
import os
import subprocess
import sys

import pytest
from support import FLIGHTS, run, write_rows

import hvsfst
from hvsfst.cli import environment


@pytest.fixture
def folder(tmp_path, monkeypatch, flights_file):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "values", "export"):
        (tmp_path / name).mkdir()
    for name in ("rows.jsonl", "data/rows.jsonl", "u0.slf", "said.dot"):
        write_rows(tmp_path / name, FLIGHTS[:12])
    (tmp_path / "values/city.txt").write_text("oslo\n")
    (tmp_path / "words.txt").write_text("<eps> 0\n")
    (tmp_path / "main.jsgf").write_text("grammar main;\nimport <part.*>;\npublic <go> = go <there>;\n")
    (tmp_path / "part.jsgf").write_text("grammar part;\npublic <there> = home;\n")
    for name in ("model", "export/graph.fst"):
        (tmp_path / name).write_bytes(flights_file.read_bytes())
    (tmp_path / "soft").symlink_to("rows.jsonl")
    os.link("rows.jsonl", "hard")
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        "train rows.jsonl -o rows.jsonl",
        "train rows.jsonl -o data/../soft",
        "train soft -o rows.jsonl",
        "train rows.jsonl -o hard",
        "train data -o data/rows.jsonl",
        "train rows.jsonl --values values -o values/city.txt",
        "train rows.jsonl --heard data -o data/rows.jsonl",
        "train main.jsgf --method grammar -q -o part.jsgf",
        "tune model rows.jsonl -o rows.jsonl",
        "tune model rows.jsonl --words words.txt -o words.txt",
        "evaluate model rows.jsonl --report hard",
        "evaluate model rows.jsonl --report model",
        "draw model said.dot -o said.dot",
        "compile export/graph.fst -o export",
        "decode model data --lattices data/",
    ],
)
def test_an_output_that_is_an_input_is_refused(folder, line):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    result = run(*line.split())
    assert result.exit_code == 1
    assert "this output is" in result.stderr.splitlines()[-1]
    assert {path: path.read_bytes() for path in before} == before


def test_a_lattice_is_not_written_over_an_input_and_the_rest_are_written(folder):
    before = (folder / "u0.slf").read_bytes()
    result = run("decode", "model", "u0.slf", "--lattices", ".")
    assert (result.exit_code, (folder / "u0.slf").read_bytes()) == (1, before)
    assert len(list(folder.glob("u*.fst"))) == 11


def test_other_files_are_still_replaced(folder):
    for _ in range(2):
        assert (
            run(
                "evaluate", "model", "rows.jsonl", "--values", "values", "--report", "values/r.html"
            ).exit_code
            == 0
        )
    hvsfst.load("model").save("model")


def test_utterances_with_one_id_each_get_a_lattice(folder):
    said = [("x", "to boston"), ("x", "to denver"), ("x", "to austin"), ("x+2", "to dallas")]
    write_rows(folder / "in", [{"id": id, "text": f"flights {text}"} for id, text in said])
    for _ in range(2):  # an earlier run's files are no clash
        result = run("decode", "model", "in", "--lattices", "out")
        assert (result.exit_code, result.stderr.count("comes again")) == (0, 2)
    cities = {path.stem: next(hvsfst.read(path)).words[3] for path in (folder / "out").glob("*.slf")}
    assert cities == {"x": "boston", "x+2": "denver", "x+3": "austin", "x%2B2": "dallas"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices and shell")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect rows.jsonl > /dev/full", "cannot write the output (No space"),
        ("--help > /dev/full", "cannot write the output (No space"),
        ("decode model rows.jsonl >&-", "cannot write the output"),
        ("generate part.jsgf >> part.jsgf", "standard output: this output is"),
        ("train - -o rows.jsonl < rows.jsonl", "the input standard input"),
        ("inspect - <&-", "cannot read it"),
    ],
)
def test_a_broken_stream_gives_one_line(folder, line, message):
    done = subprocess.run(f'"{sys.executable}" -m hvsfst {line}', shell=True, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert message in done.stderr


def test_with_no_temporary_folder_the_kernels_cache_serves(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setattr("tempfile._candidate_tempdir_list", lambda: [str(tmp_path / "absent")])
    monkeypatch.setenv("TMPDIR", "")
    monkeypatch.setattr("hvsfst.base.kernel_cache.cache_folder", lambda: None)
    environment.prepare()
    with pytest.raises(OSError) as raised:
        environment.tempfile.mkdtemp()
    assert raised.value.errno == errno.ENOENT and "set TMPDIR" in environment.describe(raised.value)
    monkeypatch.setattr("hvsfst.base.kernel_cache.cache_folder", lambda: tmp_path)
    environment.prepare()
    assert os.path.dirname(environment.tempfile.mkdtemp()) == str(tmp_path)
