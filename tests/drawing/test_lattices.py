"""Pruning lattices, against brute force, and drawing them."""

import random
import shutil
from xml.etree import ElementTree

import pytest

from hvsfst.decoding.semantic_lattice import SemanticArc as Arc
from hvsfst.drawing.dot import to_svg
from hvsfst.drawing.lattices import lattice_dot
from hvsfst.drawing.pruning import prune
from hvsfst.lattices.build import from_nbest, from_text

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is absent")


def random_arcs(chance, end=7):
    ends = [(n, n + 1) for n in range(end)] + [sorted(chance.sample(range(end + 1), 2)) for _ in range(12)]
    arcs = [Arc(a, b, chance.choice(["a", "b", "c", ""]), "", chance.uniform(-1, 3)) for a, b in ends]
    return sorted(arcs, key=lambda arc: arc.target)


def paths(arcs, node, end):
    if node == end:
        yield []
    for arc in arcs:
        if arc.source == node:
            yield from ([arc, *rest] for rest in paths(arcs, arc.target, end))


def said(path):
    return "".join(arc.word for arc in path)


@pytest.mark.parametrize("spare", [0, 3, 100])
def test_the_best_path_is_kept_and_no_path_is_invented(spare):
    chance = random.Random(spare)
    for _ in range(100):
        arcs = random_arcs(chance)
        every = sorted(paths(arcs, 0, 7), key=lambda path: sum(arc.cost for arc in path))
        steps, best = prune(arcs, spare)
        drawn = list(paths(steps, 0, best[-1].target))
        assert said(best) == said(every[0]) and best in drawn
        assert set(map(said, drawn)) <= set(map(said, every))
        assert {step for path in drawn for step in path} == set(steps)
        assert len(steps) <= len(best) + spare
        if spare == 100:
            assert {said(path) for path in every[:2]} <= set(map(said, drawn))


def test_timings_are_folded_and_detours_are_priced():
    rows = [(0, 1, "to", 1), (0, 2, "to", 2), (1, 3, "boston", 1), (2, 3, "boston", 1), (2, 3, "austin", 2.5)]
    steps, best = prune([Arc(a, b, word, "", cost) for a, b, word, cost in rows], 20)
    assert {step.word: extra for step, extra in steps.items()} == {"to": 0, "boston": 0, "austin": 2.5}
    assert len(steps) == 3 and [step.word for step in best] == ["to", "boston"]


def test_operations_go_with_the_next_word():
    labels = [("", "(go"), ("", "(city="), ("rome", "rome"), ("", ")"), ("", ")")]
    _, best = prune([Arc(i, i + 1, *label, 0.0) for i, label in enumerate(labels)], 0)
    assert [step[2:] for step in best] == [("rome", ("(go", "(city="), True), ("", (")", ")"), False)]


@needs_dot
def test_users_text_stays_text():
    words = ['a"b', "back\\", "\\N\\n", "<b>&amp;", "]]>", "it's", "東京", "bell\a"]
    labels = [label for word in words for label in (("", "(" + word), (word, word))]
    arcs = [Arc(i, i + 1, *label, 0.0) for i, label in enumerate(labels)]
    root = ElementTree.fromstring(to_svg(lattice_dot('"\\G<&', arcs)))
    shown = [*words[:-1], "bell\\x07"]
    expected = {'"\\G<&: the best paths among 16 arcs', *shown, *("(" + word for word in shown)}
    assert {element.text for element in root.findall(".//{*}text")} == expected


@needs_dot
def test_a_notebook_shows_lattices_if_it_can(monkeypatch):
    lattice = from_nbest([("to boston", 0.0), ("to austin", -1.0)])
    assert {"to", "boston", "austin"} <= set(ElementTree.fromstring(lattice._repr_svg_()).itertext())
    assert from_text("")._repr_svg_().startswith("<svg")
    monkeypatch.setenv("PATH", "")
    assert lattice._repr_svg_() is None
