"""Files, folders, archives, keys, limits and the inspect command."""

import gzip
import json
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import pytest
from click.testing import CliRunner
from pytest import approx
from support import run

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.cli import cli
from hvsfst.lattices.lattice import Failure
from hvsfst.lattices.reading import pending, read, scan

ARCHIVES = {
    "jsonl": ('{{"id": "{id}", "nbest": [{{"text": "a", "score": {x}}}]}}\n', 1),
    "kaldi": ("{id}\n0 1 a {x},0,\n1\n\n", 4),
    "kaldi without blank lines": ("{id}\n0 1 a {x},0,\n1\n", 3),
    "slf": ("# comment\nVERSION=1.1\nUTTERANCE={id}\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a={x}\n\n", 8),
    "mesh": ("name {id}\nnumaligns 1\nalign 0 a {x}\n", 3),
    "sausage": ("{id} [ a {x} ]\n", 1),
    "mlf": ('"*/{id}.rec"\n0 9 a {x}\n.\n', 3),
}


def archive(name, count, bad=None):
    text = "".join(ARCHIVES[name][0].format(id=f"u{n}", x="NaN" if n == bad else 1) for n in range(count))
    return ("#!MLF!#\n" if name == "mlf" else "") + text


@pytest.mark.parametrize("name", ARCHIVES)
def test_one_bad_utterance_costs_no_other(reader, monkeypatch, name):
    monkeypatch.setattr("hvsfst.lattices.formats.stream._BLOCK", 37)  # so that blocks end everywhere
    results = reader.all(gzip.compress(archive(name, 200, bad=150).replace("\n", "\r\n").encode()))
    assert [result.id for result in results] == [f"u{n}" for n in range(200)]
    assert [result for result in results if isinstance(result, Failure)] == [results[150]]
    assert (int(results[150].error.split(":")[1]) - 1) // ARCHIVES[name][1] == 150


@pytest.mark.parametrize("name", ["jsonl", "kaldi", "mesh", "slf"])
def test_archives_are_cut_in_flat_memory(reader, name):
    path = reader.write(archive(name, 25_000))
    next(pending(path))
    tracemalloc.start()
    count = sum(len(work.utterances) for work in pending(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 25_000
    assert peak < 800_000


def test_a_cut_gzip_archive_gives_what_it_has(reader):
    *sound, last = reader.all(gzip.compress(archive("jsonl", 500).encode())[:-200])
    assert len(sound) > 300
    assert "ends too soon" in last.error
    assert len(reader.all(gzip.compress(b"a\nb\n") + gzip.compress(b"c\n") + b"\0\0")) == 3


def test_pending_work_is_small_and_survives_pickling(reader):
    words = reader.write("".join(f"w{n} {n}\n" for n in range(20_000)), "in/words.txt")
    reader.write("".join(f"u{n}\n0 1 {n + 1} 1,1,\n1\n\n" for n in range(100)), "in/lat")
    for inputs, count in ((reader.folder / "in/lat", 4), (reader.folder / "in", 1)):
        parcels = [pickle.dumps(work) for work in pending(inputs, words=words)]
        assert len(parcels) == count
        assert max(map(len, parcels)) < 5000
        lattices = [lattice for parcel in parcels for lattice in pickle.loads(parcel).load()]
        assert [lattice.words[1] for lattice in lattices] == [f"w{n + 1}" for n in range(100)]


def test_folders_are_read_in_order_and_ids_come_from_names(reader):
    for name in ("b.txt", "a/call.7.txt.gz", ".hidden", "c.slf"):
        reader.write("hello\n", name)
    reader.write("one\n\ntwo\n", "d.txt")
    (reader.folder / "a/up").symlink_to(reader.folder)
    failures = []
    assert [lattice.id for lattice in read(reader.folder, on_error=failures.append)] == [
        "call.7",
        "b",
        "d-1",
        "d-2",
    ]
    assert [failure.id for failure in failures] == ["c"]
    with pytest.raises(InputError, match=r"c\.slf: found 'hello'"):
        list(read(reader.folder))
    assert "cannot read it" in next(scan(reader.folder / "absent")).error


def test_rows(reader):
    rows = [{"id": 7, "text": "Hi.", "context": ["offer"]}, {"id": "quiet", "meaning": ""}, {"nbest": ["a"]}]
    for content in ("\n".join(map(json.dumps, rows)), json.dumps(rows, indent=2), json.dumps(rows)):
        first, quiet, last = reader.all(content)
        assert (first.id, first.words, first.context) == ("7", ("", "hi"), ("offer",))
        assert (quiet.id, quiet.nodes, last.id) == ("quiet", 1, "sample-3")
    broken, sound = reader.all('{"id": "a", "text": \n{"id": "b", "text": "x"}\n')
    assert (broken.id, sound.id) == ("a", "b")
    assert "sample:1: not valid JSON" in broken.error


@pytest.mark.parametrize("group", [False, True])
@pytest.mark.parametrize("key", ["", "u1-{} "])
def test_the_first_word_is_kept_with_keys_or_without(reader, key, group):
    with warnings.catch_warnings(action="error"):
        lattices = reader.all(f"{key.format(1)}cancel my alarm\n{key.format(2)}cancel my arm\n", group=group)
    found = [reader.strings_of(lattice) for lattice in lattices]
    if group:
        assert found == [approx({"cancel my alarm": 2 / 3, "cancel my arm": 1 / 3})]
    else:
        assert found == [{"cancel my alarm": 1}, {"cancel my arm": 1}]
    assert lattices[0].id == ("u1" if key else "sample") + ("" if group else "-1")


@pytest.mark.parametrize(
    "content", ["u1-1 cancel my alarm\ncancel my alarm\n", "b12 please\na4 paper\n", "u1 stop"]
)
def test_a_doubtful_key_is_named(reader, content):
    with pytest.warns(HvsfstWarning, match="may be a key or a word"):
        reader.all(content)


@pytest.mark.parametrize(
    "content",
    ["7th of may\n8am please", "10 30 in the morning", "5.30 is fine", "name a song\nalign it", "1 2 3", "0"],
)
def test_sentences_that_look_like_something_else(reader, content):
    with warnings.catch_warnings(action="error"):
        assert [text for one in reader.all(content) for text in reader.strings_of(one)] == content.split("\n")


@pytest.mark.parametrize(
    "pattern",
    [
        "{id}\n0 1 {word} {cost},0,\n1\n\n",
        "{id} -{cost} {word}\n",
        '{{"id": "{id}", "nbest": [["{word}", -{cost}]]}}\n',
    ],
)
def test_keys_are_grouped_only_on_request(reader, pattern):
    entries = [
        ("call-7-1", "a", 1.0),
        ("call-7-2", "b", 2.098612),
        ("call-8", "c", 1.0),
        ("call-9", "d", 1.0),
    ]
    content = "".join(pattern.format(id=id, word=word, cost=cost) for id, word, cost in entries)
    assert [lattice.id for lattice in reader.all(content)] == ["call-7-1", "call-7-2", "call-8", "call-9"]
    grouped = reader.all(content, group=True)
    assert [lattice.id for lattice in grouped] == ["call-7", "call-8", "call-9"]
    assert reader.strings_of(grouped[0]) == approx({"a": 0.75, "b": 0.25})


@pytest.mark.parametrize("content", ["to 0.75\ntwo 0.25\n", "to,0.75\ntwo\n", "utt-1 -1.5 to\nutt-2 two\n"])
def test_a_doubtful_score_is_named(reader, content):
    with pytest.warns(HvsfstWarning, match="may be a score"):
        reader.all(content)


def test_what_editors_and_terminals_leave_in_text(reader):
    assert reader.one("utt-1\N{NO-BREAK SPACE}stop\n").id == "utt-1"
    assert reader.strings("\x1b[32mstop\x1b[0m\n") == {"stop": 1}
    with pytest.warns(HvsfstWarning, match="sample:1: not UTF-8"):
        assert reader.strings("zürich ".encode() + "café".encode("cp1252")) == {"zürich café": 1}


def test_names_made_from_the_file_are_not_grouped(reader):
    assert [lattice.id for lattice in reader.all("()\n((('a',0,1),),)\n", group=True)] == [
        "sample-1",
        "sample-2",
    ]


CAPPED = """
import resource, sys, time
from hvsfst.lattices.reading import scan
import hvsfst.lattices.formats.slf, hvsfst.lattices.formats.kaldi
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + (1 << 30),) * 2)
for path in sys.argv[1:]:
    began = time.process_time()
    print(list(scan(path))[-1].error, time.process_time() - began, sep="\\t")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_a_limit_is_refused_quickly(reader):
    def bomb(head, unit):
        return gzip.compress(head) + gzip.compress(unit * ((1 << 22) // len(unit))) * 1000

    cases = [
        (bomb(b"", b"\0"), "binary data"),
        (bomb(b"", b"a"), "a line over the limit"),
        (bomb(b"", b"\n"), "white space over the limit"),
        (bomb(b'{"id": "u", "text": "', b"a "), "a line over the limit"),
        (bomb(b"VERSION=1.0\n", b"I=0\n"), "over the limit of 5000000 arcs"),
        (bomb(b"u\n", b"0 1 a 0,0,\n"), "over the limit of 5000000 arcs"),
        (bomb(b'{"results": [\n', b"[],\n"), "over the limit"),
        (b"N=2 L=999999999999\nI=0\n", "over the limit"),
        (b"N=4000000 L=4000000\nI=0\n", "declared"),
        (b"numaligns 999999999999\n", "declared"),
        (b"a " * 20_000, "10000 words"),
        (b'{"nbest": [' + b'"a",' * 500_000 + b'"a"]}', "100000 alternatives"),
        (b"numaligns 1\nalign 0" + b" a 1" * 500_000, "100000 alternatives"),
        (b"[" * 100_000, "nested too deeply"),
    ]
    paths = [reader.write(content, f"case{n}") for n, (content, _) in enumerate(cases)]
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    for line, (_, message) in zip(done.stdout.splitlines(), cases, strict=True):
        assert message in line
        assert float(line.split("\t")[1]) < 5, line


def test_inspect_prints_every_input_and_fails_for_a_bad_one(reader):
    good = reader.write("u\n0 1 to 0,20,\n0 1 two 0,30.98612,\n1\n", "good")
    result = run("inspect", reader.folder / "absent.slf", good, "--json")
    failed, row = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, result.stderr.count("absent.slf"), set(failed)) == (1, 1, {"id", "error"})
    assert (row["id"], row["format"], row["nodes"], row["arcs"]) == ("u", "kaldi", 2, 2)
    assert row["nbest"][0] == {"text": "to", "probability": approx(0.75)}
    result = run("inspect", good, "-n", 1, "--acoustic-scale", 0)
    assert (result.exit_code, result.stdout.count("\n"), result.stdout.count("0.5000")) == (0, 2, 1)


def test_inspect_reads_standard_input():
    result = CliRunner().invoke(cli, ["inspect", "-", "--json"], input=gzip.compress(b"Hello!\n"))
    assert json.loads(result.stdout)["nbest"] == [{"text": "hello", "probability": 1}]


@pytest.mark.parametrize("wrong", [["--format", "nope"], ["--words", "absent"], ["--acoustic-scale", "nan"]])
def test_a_wrong_call_exits_with_2(wrong):
    assert run("inspect", "-", *wrong).exit_code == 2
