"""The docs' examples run, and their links lead somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import hvsfst


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_tutorial(tmp_path):
    """A comment after a command is the first meaning that it must print."""
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    checked = 0
    for block in blocks("tutorial.md", "sh"):
        if "espeak-ng" in block and not shutil.which("espeak-ng"):
            continue
        for commands, wanted in re.findall(r"(.+?)(?:^# ([^\n]*)\n|\Z)", block, re.DOTALL | re.MULTILINE):
            done = subprocess.run(
                ["bash", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            if wanted:
                assert re.search(r"^  \d\.\d{3}  (.*)", done.stdout, re.MULTILINE)[1] == wanted, done.stdout
                checked += 1
    assert checked >= 3
    assert (tmp_path / "export" / "G.fst").exists()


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
    targets = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_figure_is_the_benchmarks_own():
    figures = runpy.run_path(str(ROOT / "benchmarks" / "figures.py"))
    for page in figures["PAGES"]:
        text = page.read_text()
        assert figures["rendered"](text) == text, f"run benchmarks/figures.py, to write {page.name} again"
        assert "-->?<!--" not in text and "-->\n\n\n<!-- end" not in text, f"{page.name} lacks a figure"
    assert figures["rendered"]("<!--= lattices / ATIS, the default / slot_f1 -->1<!---->").count("-->1<") == 0
