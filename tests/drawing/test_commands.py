"""`hvsfst draw`, and the stacks that `hvsfst parse` prints."""

import json
import re
import shutil
from xml.etree import ElementTree

import pytest
from support import run

import hvsfst
from hvsfst.drawing import graphs
from hvsfst.drawing.colours import CONCEPT

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is absent")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model"
    rows = [(f"fly to {city}", f'flight(to(city="{city}"))') for city in ("boston", "austin", "new york")]
    hvsfst.train([*rows, ("goodbye", "bye")], method="generative").save(path)
    return path


@pytest.fixture
def draw(model, tmp_path, monkeypatch):
    """Draws in a folder that holds heard.jsonl, and gives the run and what it wrote."""
    monkeypatch.chdir(tmp_path)
    nbest = [{"text": "fly to boston", "score": 0}, {"text": "fly to austin", "score": -2}]
    rows = [{"id": "u1", "text": "goodbye"}, {"id": "u2", "nbest": nbest}, {"id": "u3", "nbest": 5}]
    (tmp_path / "heard.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))

    def draw(*arguments, to="out.dot"):
        (tmp_path / to).unlink(missing_ok=True)
        done = run("draw", model, *arguments, "-o", to)
        return done, (tmp_path / to).read_text(encoding="utf-8") if (tmp_path / to).exists() else None

    return draw


def test_a_sentence_needs_no_graphviz(draw, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done, svg = draw("Fly to New York.", to="out.svg")
    assert done.exit_code == 0
    assert {"flight", "city", "york"} <= set(ElementTree.fromstring(svg).itertext())
    assert draw("--text", "Fly to New York.", to="out.svg")[1] == svg
    done, svg = draw("heard.jsonl", "--id", "u2", to="out.svg")
    assert (done.exit_code, svg, done.stderr.count("\n")) == (1, None, 1) and "Graphviz" in done.stderr


def test_a_file_gives_its_first_utterance_or_the_one_named(draw):
    assert draw("heard.jsonl")[1] == draw("goodbye")[1]
    semantic, words, parse = (
        draw("heard.jsonl", "--id", "u2", *show)[1] for show in ((), ("--show", "words"), ("--show", "parse"))
    )
    for picture in (semantic, words):
        best = "".join(line for line in picture.splitlines() if CONCEPT in line)
        assert ">boston<" in best and ">austin<" not in best and ">austin<" in picture
    assert "<b>boston</b>" in semantic and "<b>fly</b>" not in semantic
    assert "(city=" in semantic and "(city=" not in words
    assert parse == draw("fly to boston")[1]
    assert "austin" not in draw("heard.jsonl", "--id", "u2", "--arcs", 0)[1]


@needs_dot
def test_a_small_graph_has_one_edge_for_each_fan(draw, model):
    pytest.importorskip("pynini")
    fst = hvsfst.load(model).to_fst()
    edges = [(int(a), int(b)) for a, b in re.findall(r"(\d+) -> (\d+)", draw()[1])]
    assert set(edges) == {(state, arc.nextstate) for state in fst.states() for arc in fst.arcs(state)}
    assert len(edges) < sum(map(fst.num_arcs, fst.states())) / 2
    assert {"(flight", "(city=", ")"} <= set(ElementTree.fromstring(draw(to="out.svg")[1]).itertext())


def test_a_large_graph_is_refused_before_it_is_expanded(draw, monkeypatch):
    monkeypatch.setattr(graphs, "MOST_STATES", 3)
    monkeypatch.delattr(hvsfst.Model, "to_fst")
    done, picture = draw()
    assert (done.exit_code, picture) == (1, None) and "too many to draw" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["haerd.jsonl"], 1, "haerd.jsonl"),
        (["heard.jsonl", "--id", "u9"], 1, "'u1', 'u2'"),
        (["heard.jsonl", "--id", "u3"], 1, "heard.jsonl:3"),
        (["heard.jsonl", "--text", "goodbye"], 2, "--text"),
        (["--id", "u1"], 2, "--id"),
        (["--show", "words"], 2, "--show"),
    ],
)
def test_wrong_calls_write_nothing(draw, arguments, status, message):
    done, picture = draw(*arguments)
    assert (done.exit_code, picture) == (status, None) and message in done.stderr


def test_only_dot_and_svg_are_written(draw):
    assert draw("goodbye", to="out.png")[0].exit_code == 2


@needs_dot
def test_a_notebook_shows_the_semantic_lattice(model):
    lattice = hvsfst.load(model).parse("fly to boston").lattice
    assert {"(flight", "boston"} <= set(ElementTree.fromstring(lattice._repr_svg_()).itertext())


def test_parse_prints_stacks_above_the_meanings(model, monkeypatch):
    stacks, meanings = run("parse", model, "fly to boston").stdout.split("\n\n")
    *levels, words = stacks.splitlines()
    assert words.split() == ["fly", "to", "boston"]
    assert levels[0].startswith("flight") and levels[2].index("city") == words.index("boston")
    assert 'flight(to(city="boston"))' in meanings.splitlines()[0]
    monkeypatch.setenv("COLUMNS", "8")
    *blocks, _ = run("parse", model, "fly to boston").stdout.split("\n\n")
    assert len(blocks) > 1 and all(len(line) <= 8 for block in blocks for line in block.splitlines())
