"""The docs' examples run, and their links lead somewhere."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, run

import hvsfst


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def printed_as_answers(output):
    """The lines of the output, with the first meaning in place of the ranked ones."""
    meanings = re.findall(r"^  \d\.\d{3}  (.*)", output, re.MULTILINE)
    return [*meanings[:1], *(line.strip() for line in output.splitlines())]


def test_the_tutorial(tmp_path):
    """A comment after a command is its first meaning, or another line that it must print."""
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    checked = 0
    for block in blocks("tutorial.md", "sh"):
        if "espeak-ng" in block and not shutil.which("espeak-ng"):
            continue
        for commands, wanted in re.findall(r"(.+?)((?:^# [^\n]*\n)+|\Z)", block, re.DOTALL | re.MULTILINE):
            done = subprocess.run(
                ["bash", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            for line in wanted.splitlines():
                assert line.removeprefix("# ") in printed_as_answers(done.stdout), done.stdout
                checked += 1
    assert checked >= 8
    assert (tmp_path / "export" / "G.fst").exists()


def test_the_readmes_orders(tmp_path):
    examples = re.findall(r"^\| ([^|]+) \| `([^`]+)` \|$", (ROOT / "README.md").read_text(), re.MULTILINE)
    hvsfst.train(ROOT / "grammars" / "order.jsgf").save(tmp_path / "order.hvs")
    assert len(examples) == 2
    for said, answer in examples:
        assert answer in printed_as_answers(run("parse", tmp_path / "order.hvs", said).stdout)


def test_the_python_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = blocks("python.md", "python")
    exec(example, {})
    assert (tmp_path / "flights.hvs").exists()


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in hvsfst.__all__ if not (getattr(hvsfst, name) and f"`{name}" in page)] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name
)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name} has no heading {anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture
def benchmarks(monkeypatch):
    """Imports a module of benchmarks/."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_every_figure_is_the_benchmarks_own(benchmarks):
    figures = benchmarks("figures")
    for page in figures.PAGES:
        text = page.read_text()
        assert figures.rendered(text) == text, f"run benchmarks/figures.py, to write {page.name} again"
        assert not re.search(r"-->\?<!--|\| \?", text), f"{page.name} lacks a figure"
    assert figures.rendered("<!--= corpora / ATIS / slot_f1 -->1<!---->").count("-->1<") == 0


def test_every_part_is_shown_and_every_kept_figure_has_a_part(benchmarks):
    figures, parts = benchmarks("figures"), benchmarks("parts").PARTS
    marks = re.findall(
        r"<!--(?:= (\w+)| table: ([\w ]+))", "".join(page.read_text() for page in figures.PAGES)
    )
    assert set(" ".join(map(" ".join, marks)).split()) == {*parts, "headline"}
    kept = {path.stem for path in figures.FOLDER.iterdir()}
    assert {part.name for part in benchmarks("parts").GROUPS["bench"]} <= kept <= parts.keys()


@pytest.mark.parametrize(
    ("ours", "theirs", "sentences", "wanted"),
    [(52.4, 52.1, 700, "a tie"), (59.6, 52.1, 700, "ahead"), (91.2, 94.2, 4500, "**behind**")],
)
def test_a_small_gap_is_called_a_tie(benchmarks, ours, theirs, sentences, wanted):
    assert benchmarks("headline").verdict(ours, theirs, sentences) == wanted
