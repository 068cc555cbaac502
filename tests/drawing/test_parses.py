"""Parse trees, as pictures and in a terminal."""

import itertools
import shutil
from xml.etree import ElementTree

import pytest

from hvsfst.decoding.result import Result
from hvsfst.drawing.dot import to_svg
from hvsfst.drawing.parses import parse_dot, parse_svg
from hvsfst.drawing.terminal import stack_lines
from hvsfst.drawing.text import shorten, width
from hvsfst.drawing.tree import columns, nodes
from hvsfst.meanings.interpretation import Interpretation, Slot

CITY = ("go", "to", "city")


def slot(path, value, text, start, end):
    return Slot(path, value, text, 1.0, span=(start, end))


def trip(city):
    end = 2 + len(city.split())
    stacks = (("go",), ("go", "to"), *[CITY] * (end - 2), ("go",))
    found = [slot(CITY, city, city, 2, end)]
    return Interpretation(f'go(to(city="{city}"))', 1.0, f"fly to {city} now", found, stacks)


def spans(parse):
    return [(node.label, node.start, node.end) for node in nodes(columns(parse))]


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_stacks_stand_over_their_words():
    assert stack_lines(trip("new york")) == [
        "go─────────────────",
        "    to─────────",
        "       city────",
        "fly to new york now",
    ]


def test_wide_and_combining_characters_keep_the_columns():
    assert stack_lines(trip("東京都 x\u0301"))[:3] == stack_lines(trip("abcdef x"))[:3]
    assert shorten("東京" * 9, 8) == "東京東…"


@pytest.mark.parametrize("limit", [1, 10, 17, 40])
def test_wrapping_keeps_every_word_under_its_stack(limit):
    parse = trip("ab 東京 cde " * 5)
    lines = stack_lines(parse, limit)
    blocks = [block.splitlines() for block in "\n".join(lines).split("\n\n")]
    assert max(map(width, lines)) <= max(limit, 4)
    assert " ".join(block[-1] for block in blocks).split() == parse.text.split()
    assert all(block[0].startswith("go") for block in blocks)


def test_a_slot_covers_only_its_value_and_neighbours_stay_apart():
    found = [slot(CITY, "rome", "rome", 1, 2), slot(CITY, "new york", "nyc", 2, 3)]
    parse = Interpretation('go(to(city="new york", city="rome"))', 1.0, "to rome nyc", found, (CITY,) * 3)
    assert spans(parse) == [("go", 0, 3), ("to", 0, 3), ("city", 1, 2), ('city="new york"', 2, 3)]


def test_concepts_with_no_words_or_no_stacks_are_drawn():
    found = [slot(("inform", "area"), "north", "north", 0, 1), slot(("inform", "food"), "any", "", 0, 0)]
    parse = Interpretation('bye, inform(area="north", food="any")', 1.0, "north please", found)
    assert sorted(texts(parse_svg(parse))) == ["area", "bye", 'food="any"', "inform", "north", "please"]
    assert [label for label, _, _ in spans(parse)].count("inform") == 1
    assert texts(parse_svg(Interpretation("", 1.0, "", []))) == ["(no words)"]


def test_boxes_neither_overlap_nor_leave_the_picture():
    paths = [("a", "a_very_long_parent_name", "b"), ("a", "c", "another_long_name_for_a_leaf")]
    found = [slot(path, word, word, i, i + 1) for i, (path, word) in enumerate(zip(paths, "xy", strict=True))]
    meaning = 'a(a_very_long_parent_name(b="x"), c(another_long_name_for_a_leaf="y"))'
    root = ElementTree.fromstring(parse_svg(Interpretation(meaning, 1.0, "x y", found, tuple(paths))))
    boxes = [[float(box.get(name)) for name in ("y", "x", "width")] for box in root.findall("{*}rect")[1:]]
    assert len(boxes) == 5
    assert all(0 < x < x + size < float(root.get("width")) for _, x, size in boxes)
    assert all(a[0] < b[0] or a[1] + a[2] < b[1] for a, b in itertools.pairwise(sorted(boxes)))


@pytest.mark.parametrize("through_dot", [False, True])
def test_users_text_stays_text(through_dot):
    if through_dot and not shutil.which("dot"):
        pytest.skip("Graphviz is absent")
    words = ['a"b', "back\\", "\\N\\n", "<b>&amp;", "]]>", "{x|y}", "東京", "bell\a\0", "\ud800\uffff"]
    parse = Interpretation("<i>\\G&", 1.0, " ".join(words), [], (("<i>\\G&",),) * len(words))
    svg = to_svg(parse_dot(parse)) if through_dot else parse_svg(parse)
    assert sorted(texts(svg)) == sorted(["<i>\\G&", *words[:-2], "bell\\x07\\x00", "\\ud800\\uffff"])
    assert all(line.isprintable() for line in stack_lines(parse))


def test_a_notebook_shows_parses_without_graphviz(monkeypatch):
    monkeypatch.setenv("PATH", "")
    parse = trip("<rome>")
    assert "<rome>" in texts(parse._repr_svg_())
    shown = ElementTree.fromstring(Result("<u>", [parse])._repr_html_())
    assert {"<u>", parse.meaning, "1.000", "city"} <= set(shown.itertext())
    assert "&lt;none&gt;" in Result("u", [], "<none>")._repr_html_()
