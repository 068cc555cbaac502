"""Evaluating real models, from Python and from the command line."""

import json
import os
import runpy
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from support import SHARED, needs_shared, run

import hvsfst
from hvsfst.evaluation.evaluate import evaluate
from hvsfst.evaluation.references import pair

CITIES = ["boston", "denver", "dallas", "new york"]
TRIPS = [
    (f"fly from {a} to {b}", f'flight(from(city="{a}"), to(city="{b}"))')
    for a in CITIES
    for b in CITIES
    if a != b
]
ROWS = [{"id": f"u{i}", "text": text, "meaning": meaning} for i, (text, meaning) in enumerate(TRIPS)]
NASTY = '<script>alert("x")</script> &lt; \\ \x1b \ud800'


def jsonl(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "good"
    hvsfst.train([*TRIPS, ("goodbye", "bye")], method="generative").save(path)
    return path


@pytest.fixture(scope="module")
def backwards(good):
    swapped = [(t, m.replace("from(", "@").replace("to(", "from(").replace("@", "to(")) for t, m in TRIPS]
    hvsfst.train(swapped, method="generative").save(good.with_name("backwards"))
    return good.with_name("backwards")


@pytest.fixture
def references(tmp_path):
    return jsonl(tmp_path / "references.jsonl", ROWS)


def test_pairs_follow_the_references_and_carry_their_context(tmp_path):
    rows = [{**ROWS[0], "context": ["offer"]}, ROWS[1], ROWS[2], ROWS[2]]
    heard = [("u2", "a"), ("stray", "b"), ("u0", "c"), ("u0", "d e")]
    pairs, errors, warnings = pair(
        rows, jsonl(tmp_path / "h.jsonl", [{"id": i, "text": t} for i, t in heard])
    )
    assert [p.lattice and p.lattice.words[1:] for p in pairs] == [("d", "e"), None, ("a",), ("a",)]
    assert pairs[0].lattice.context == ("offer",)
    assert not errors
    assert [line[line.index("(") :] for line in warnings] == ["('u2')", "('u0')", "('stray')", "('u1')"]


def test_python_takes_rows_and_whatever_decode_takes(good):
    model = hvsfst.load(good)
    own = evaluate(model, TRIPS)
    assert (own["exact"], own["slot_f1"], own["concept_accuracy"]) == (100, 100, 100)
    assert "word_error" not in own.figures
    heard = {"u0": [("fly from boston to dallas", 0.0), (TRIPS[0][0], -3.0)], "u1": TRIPS[1][0], "u2": 7}
    with pytest.warns(hvsfst.HvsfstWarning, match="no input.*u3"):
        found = evaluate(model, ROWS[:4], heard)
    assert (found["exact"], found["oracle"], found["word_error"], found.unanswered) == (25, 50, 57.14, 2)
    assert len(found.errors) == 1 and "u2" in found.errors[0]


@pytest.mark.parametrize("wrong", [{"n": 0}, {"cip": -1}, {"seed": -1}, {"inputs": 3}, {"against": 3}])
def test_a_wrong_argument_is_one_error(good, wrong):
    with pytest.raises(hvsfst.InputError):
        evaluate(good, TRIPS, **wrong)


def test_context_comes_from_the_references():
    rows = [{"text": "yes", "meaning": m, "context": [c]} for m, c in (("book", "offer"), ("bye", "done"))]
    model = hvsfst.train(rows * 10)
    assert evaluate(model, rows)["exact"] == 100
    assert evaluate(model, rows, {"0": "yes", "1": "yes"})["exact"] == 100


def test_a_bad_utterance_does_not_lose_the_others(good, references, tmp_path):
    heard = jsonl(tmp_path / "heard.jsonl", [{"id": "u0", "nbest": 5}, *ROWS[2:]])
    done = run("evaluate", good, references, heard, "--json", "--report", tmp_path / "r.html")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["utterances"], found["unanswered"], found["exact"]) == (1, 12, 2, 83.33)
    assert "heard.jsonl:1" in done.stderr and "'u1'" in done.stderr
    assert "heard.jsonl:1" in (tmp_path / "r.html").read_text(encoding="utf-8")


@needs_shared
def test_it_agrees_with_decode_and_the_independent_scorer(good, references, tmp_path):
    def said(i):
        return [{"text": TRIPS[i - i % 3][0], "score": 0}, {"text": TRIPS[i][0], "score": -0.3 * i}]

    heard = jsonl(tmp_path / "heard.jsonl", [{"id": f"u{i}", "nbest": said(i)} for i in range(11)])
    decoded = map(json.loads, run("decode", good, heard, "--json").stdout.splitlines())
    score = runpy.run_path(str(SHARED / "score.py"))["score"]
    expected = score(ROWS, {row["id"]: row["interpretations"] for row in decoded})
    expected["exact"] = expected.pop("tree")
    assert 0 < expected["exact"] < expected["oracle"]
    assert json.loads(run("evaluate", good, references, heard, "--json").stdout).items() >= expected.items()


def test_two_models_are_compared(good, backwards, references):
    done = run("evaluate", good, backwards, references, "--json")
    assert done.stdout == run("evaluate", good, references, "--against", backwards, "--json").stdout
    found = json.loads(done.stdout)
    assert (found["exact"], found["against"]["exact"]) == (100, 0)
    assert found["comparison"]["mcnemar"]["exact"] == {"only_first": 12, "only_second": 0, "p": 2**-11}
    assert found["comparison"]["differences"]["slot_f1"] == {"value": 100, "low": 100, "high": 100}
    printed = run("evaluate", backwards, good, references).stdout
    assert "B is better" in printed and "from.city" in printed and "A is better" not in printed
    assert "is better" not in run("evaluate", good, good, references).stdout


def test_wrong_calls_get_one_line(good, references, tmp_path):
    strays = jsonl(tmp_path / "strays.jsonl", [{"id": "other", "text": "goodbye"}])
    silent = jsonl(tmp_path / "silent.jsonl", [{"id": "u", "meaning": "bye"}])
    for arguments, expected in [
        ((good, references, strays), "'other'"),
        ((good, references, tmp_path / "absent"), "absent"),
        ((good, silent), "no text"),
        ((good, tmp_path / "absent"), "absent"),
        ((references, references), "references.jsonl"),
    ]:
        done = run("evaluate", *arguments)
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
        assert expected in done.stderr
    assert run("evaluate", good, good).exit_code == 2
    assert run("evaluate", good, good, references, "--against", good).exit_code == 2


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, text):
        self.texts.append((self.tags[-1] if self.tags else "", text))


@pytest.fixture
def report(good, backwards, tmp_path):
    meaning = f"<b>(<i>={json.dumps(NASTY)})"
    odd = {"id": NASTY, "text": "<img src=x> goodbye", "meaning": meaning, "context": [NASTY]}
    wrong = {**ROWS[0], "meaning": ROWS[1]["meaning"]}
    rows = jsonl(tmp_path / "odd.jsonl", [wrong, *ROWS[1:], odd])
    done = run("evaluate", good, backwards, rows, "--report", tmp_path / "report.html")
    assert done.exit_code == 0 and "\x1b" not in done.stdout
    return tmp_path / "report.html"


def test_the_report_stands_alone_and_keeps_text_as_text(report):
    source = report.read_text(encoding="utf-8")
    page = Page(source)
    assert page.tags.count("svg") == 2 and page.tags.count("article") == 13
    assert not {"script", "img", "b", "link"} & set(page.tags)
    assert not {"src", "href"} & page.attributes and "url(" not in source
    assert ("h3", '<script>alert("x")</script> &lt; \\ \\x1b \\ud800 ') in page.texts
    assert ("del", 'city="dallas"') in page.texts and ("ins", 'city="denver"') in page.texts


def test_a_report_with_no_slots_and_no_errors(good):
    assert "article" not in Page(evaluate(good, [("goodbye", "bye")]).to_html()).tags


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is absent")
def test_a_browser_reads_the_report_as_it_was_meant(report, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", report.as_uri()], capture_output=True, timeout=60
    )
    built = [tag for tag in Page(shown.stdout.decode()).tags if tag not in ("head", "body", "tbody")]
    assert built == Page(report.read_text(encoding="utf-8")).tags
