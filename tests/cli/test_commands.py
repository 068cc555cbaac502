import json
import re
import shutil
import subprocess
import sys

import pynini
import pytest
from support import FLIGHTS, ROOT, run, write_rows

import hvsfst

BOSTON = 'flight(toloc(city="boston"))'


def rows_of(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_train_then_parse(tmp_path):
    trained = run("train", write_rows(tmp_path / "rows.jsonl", FLIGHTS), "-o", tmp_path / "m")
    assert (trained.exit_code, trained.stdout) == (0, "")
    assert "aligning" in trained.stderr
    (row,) = rows_of(run("parse", tmp_path / "m", "flights to Boston", "--json", "-n", 1))
    (first,) = row["interpretations"]
    assert (first["meaning"], first["text"]) == (BOSTON, "flights to boston")
    assert list(first["slots"][0]) == ["path", "value", "text", "probability"]


def test_heard_takes_several_files(tmp_path):
    rows = write_rows(tmp_path / "rows", [{"id": f"u{i}", "meaning": m} for i, (_, m) in enumerate(FLIGHTS)])
    heard = [{"id": f"u{i}", "nbest": [{"text": text}]} for i, (text, _) in enumerate(FLIGHTS)]
    files = write_rows(tmp_path / "a", heard[:9]), write_rows(tmp_path / "b", heard[9:])
    result = run("train", rows, "--heard", *files, "-o", tmp_path / "m", "-q")
    assert (result.exit_code, result.stderr) == (0, "")


def test_a_broken_file_does_not_lose_the_others(flights_file, tmp_path):
    (tmp_path / "a.txt").write_text("flights to boston\n")
    (tmp_path / "b.slf").write_text("VERSION=1.0\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=7 W=x\n")
    write_rows(tmp_path / "c.jsonl", FLIGHTS[:1])
    result = run("decode", flights_file, tmp_path, tmp_path / "absent", "--json")
    assert result.exit_code == 1
    assert [(row["id"], "error" in row) for row in rows_of(result)] == [
        ("a", False),
        ("b", True),
        ("u0", False),
        ("absent", True),
    ]
    assert len(result.stderr.splitlines()) == 2


@pytest.mark.parametrize(
    "wrong", [["--cip", "0"], ["--cip", "nan"], ["-n", "0"], ["--engine", "k2"], ["--jobs", "0"]]
)
def test_a_wrong_call_exits_with_2(flights_file, wrong):
    assert run("decode", flights_file, "x", *wrong).exit_code == 2


def test_a_missing_model_is_one_line(tmp_path):
    result = run("parse", tmp_path / "none", "hello")
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)


def test_two_jobs_print_what_one_does(flights_file, tmp_path):
    path = write_rows(tmp_path / "rows.jsonl", FLIGHTS * 5)
    command = [sys.executable, "-m", "hvsfst", "decode", flights_file, path, path, "--json", "--jobs", "2"]
    both = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200)
    assert both.stdout == run("decode", flights_file, path, path, "--json").stdout
    assert len(both.stdout.splitlines()) == 10 * len(FLIGHTS)


def test_context_and_values_come_from_files(tmp_path):
    rows = [{"text": c, "meaning": f'say({s}="{c}")', "context": [s]} for c in ("rome", "oslo") for s in "ab"]
    hvsfst.train(rows).save(tmp_path / "m")
    (tmp_path / "values").mkdir()
    (tmp_path / "values" / "b.txt").write_text("Lima | the capital\n")
    said = write_rows(tmp_path / "said", [{"id": "1", "text": "oslo"}, {"id": "2", "text": "the capital"}])
    context = write_rows(tmp_path / "context", [{"id": "1", "context": ["a"]}, {"id": "2", "context": ["b"]}])
    result = run(
        "decode", tmp_path / "m", said, "--json", "--context", context, "--values", tmp_path / "values"
    )
    assert [row["interpretations"][0]["meaning"] for row in rows_of(result)] == [
        'say(a="oslo")',
        'say(b="Lima")',
    ]


def test_mostly_unknown_words_give_a_warning(flights_file, tmp_path):
    result = run("decode", flights_file, write_rows(tmp_path / "rows", [("guten morgen to berlin", "")]))
    assert result.exit_code == 0
    assert "3 of 4 words are unknown to the model, such as 'guten'" in result.stderr


def test_semantic_lattices_are_written_inside_their_folder(flights_file, tmp_path):
    row = {"id": "../up", "nbest": [{"text": "flights to boston"}, {"text": "flights to austin"}]}
    assert (
        run(
            "decode", flights_file, write_rows(tmp_path / "in", [row]), "--lattices", tmp_path / "out"
        ).exit_code
        == 0
    )
    fst_file, slf_file = sorted((tmp_path / "out").iterdir())
    fst = pynini.Fst.read(fst_file)
    assert pynini.shortestpath(fst).string(fst.output_symbols()) == "(flight (toloc (city= boston ) ) )"
    (lattice,) = hvsfst.read(slf_file)
    assert (lattice.id, hvsfst.load(flights_file).decode(lattice).meaning) == ("../up", BOSTON)


@pytest.mark.skipif(not shutil.which("fstcompose"), reason="OpenFst's tools are not installed")
def test_openfsts_own_tools_compose_the_compiled_graph(flights_file, tmp_path):
    assert run("compile", flights_file, "-o", tmp_path).exit_code == 0
    (tmp_path / "said.txt").write_text("0 1 flights\n1 2 to\n2 3 boston\n3\n")
    pipeline = (
        "fstcompile --acceptor --isymbols=words.txt said.txt | fstcompose - graph.fst | fstshortestpath"
        " | fstproject --project_type=output | fstrmepsilon | fsttopsort"
        " | fstprint --acceptor --isymbols=operations.txt"
    )
    printed = subprocess.run(
        pipeline, shell=True, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert [
        line.split()[2] for line in printed.splitlines()[:-1]
    ] == "(flight (toloc (city= boston ) ) )".split()  # noqa: SIM905


def test_a_generative_model_goes_through_the_text_format(generative, tmp_path):
    generative.save(tmp_path / "m")
    assert run("compile", tmp_path / "m", "--for", "hvs", "-o", tmp_path / "text").exit_code == 0
    result = run("train", tmp_path / "text" / "model.txt", "--data-format", "hvs", "-o", tmp_path / "back")
    assert result.exit_code == 0, result.stderr
    assert (
        hvsfst.load(tmp_path / "back")
        .parse("show me flights from boston")
        .meaning.endswith('city="boston"))')
    )


def test_tune_prints_before_and_after(flights_file, tmp_path):
    dev = [(text, meaning if i % 3 else "other") for i, (text, meaning) in enumerate(FLIGHTS)]
    result = run("tune", flights_file, write_rows(tmp_path / "dev.jsonl", dev), "-o", tmp_path / "tuned")
    assert result.exit_code == 0
    before, after = next(line.split()[1:] for line in result.stdout.splitlines() if line.startswith("ece"))
    assert float(after) < float(before)
    assert hvsfst.load(tmp_path / "tuned").parse("flights to boston").meaning == BOSTON


@pytest.mark.parametrize(("code", "unwanted"), [
    ("from hvsfst.cli import cli; cli(['--help'], standalone_mode=False)", "numpy"),
    ("import hvsfst; hvsfst.load(sys.argv[1]).decode(['to boston', 'bye'])", "pynini"),
])  # fmt: skip
def test_heavy_modules_are_imported_only_when_needed(flights_file, code, unwanted):
    check = f"import sys; {code}; sys.exit({unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check, flights_file], capture_output=True).returncode == 0


def test_the_demo_reports_on_every_sampled_lattice(tmp_path):
    demo = subprocess.run(
        [sys.executable, ROOT / "examples" / "demo.py", tmp_path / "m"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "wrong" in demo.stdout
    from_words, from_lattices = map(int, re.findall(r": (\d+)", demo.stdout.splitlines()[-1]))
    shown = [demo.stdout.count(f"{source:10} right") for source in ("best words", "lattice")]
    assert "Of 44 meanings" in demo.stdout and from_lattices - from_words == shown[1] - shown[0]
    assert from_lattices >= 20
    orders = demo.stdout[: demo.stdout.index("Of 12 orders")]
    assert orders.count("said:") == 12 and orders.count("\n  right") >= 8
    assert "    drink: size=small, kind=tea\n    drink: size=large, kind=coffee\n" in orders
    printed = run("decode", tmp_path / "m", ROOT / "lattices" / "travel" / "austin.slf", "-n", 1).stdout
    in_readme = re.search(r"^austin: .*\n.*\n", (ROOT / "README.md").read_text(), re.MULTILINE)[0]
    assert re.sub(r"0\.\d+", "", printed) == re.sub(r"0\.\d+", "", in_readme)
