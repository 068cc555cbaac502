"""Tables, slot marks, Rasa files and value lists, as people really write them."""

import json
import warnings

import pytest

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.reading import read_corpus
from hvsfst.corpus.tables import parse_number
from hvsfst.corpus.values import read_values
from hvsfst.meanings.tree import format_meaning

ROME = ("fly to rome", 'go(city="rome")')


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "data").write_text(content)
        return [(e.text, format_meaning(e.meaning)) for e in read_corpus(tmp_path / "data").examples]

    return read


@pytest.mark.parametrize(
    "mark",
    ["[rome](city)", "[rome](city:rome)", '[rome]{"entity": "city"}', "[city : rome]", "[city:place](rome)",
     "(rome){city}", "{city=rome}", "{@city=rome}", "{rome|city}", "<city>rome</city>"],
)  # fmt: skip
def test_every_spelling_of_a_slot_in_every_typed_format(read, mark):
    text = f"fly to {mark}"
    row = json.dumps({"text": text, "meaning": "go"})
    for content in (f"go:\n{text}", f"text\tmeaning\n{text}\tgo", f"Intent;Utterance\ngo;{text}", row):
        assert read(content) == [ROME]


def test_a_total_row_and_html_are_not_examples_or_slots(read):
    with pytest.warns(HvsfstWarning, match="data:3: the last row looks like a total"):
        assert read("text,intent,weight\n<b>stop</b>,go,2\nTotal,,2\n") == [("<b>stop</b>", "go")]


def test_tables_of_intents(read):
    assert read("sentence,label\nbook it,book flight\nhm,\n") == [("book it", "book_flight"), ("hm", "")]
    assert read("text,intent,slots\nfly to rome,go,O O B-city\n") == [ROME]
    assert read("text,intent,meaning\nfly to [rome](city),x,go(city=rome)\n") == [ROME]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("text,intent\nto [rome] (city),go", "data:2: found a broken slot"),
        ("text,intent\nto {city},go", "broken slot"),
        ("text,intent,entities\nto rome,go,city:rome", "BIO tag"),
        ("text,meaning\nto [rome](city),go(day=monday)", "not in the meaning"),
    ],
)
def test_a_slot_is_never_dropped_silently(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cell", "number"),
    [("0,5", 0.5), ("50 %", 0.5), ("1,5E-03", 0.0015), ("−2", -2), ("(2.5)", -2.5), ("1.234,5", 1234.5),
     ("1,234.5", 1234.5), ("1\xa0000", 1000), ("0,125", 0.125), ("1_0", None), ("nan", None), ("", None)],
)  # fmt: skip
def test_numbers_as_spreadsheets_save_them(cell, number):
    assert parse_number(cell) == number


@pytest.mark.parametrize(
    ("entry", "texts", "message"),
    [
        ("- intent: a\n  examples: >\n    - b\n    - c\n      d\n", ["b", "c d"], "data:3: `examples: >`"),
        (
            "- intent: a\n  examples: >-\n    - b\n\n    - c\n  metadata: x\n",
            ["b", "c"],
            "write `examples: |`",
        ),
        ("- intent: a\n  examples: |\n    - b\n    c\n", ["b"], "data:5: 'c' is skipped"),
        ("- intent: a\n", [], "no `examples`"),
        ("- synonym: a\n  examples:\n", [], "no `examples`"),
        ("- intent:\n  examples: |\n    - b\n", [], "skipped"),
        ("- story: a\n", [], "skipped"),
        ("- just words\n", [], "skipped"),
        ("- intent: a\n  examples: |\n    - [b] (c)\n", ["[b] (c)"], "broken entity"),
        ("- lookup: cities\n  examples: |\n    - oslo\n", [], "'cities' matches no entity.*'city'"),
    ],
)
def test_what_rasa_skips_is_skipped_with_a_warning(read, entry, texts, message):
    with pytest.warns(HvsfstWarning, match=message.replace("|", r"\|")):
        *found, last = read(f"nlu:\n{entry}- intent: go\n  examples: |\n    - fly to [rome](city)\n")
    assert ([text for text, _ in found], last) == (texts, ROME)


@pytest.mark.parametrize(
    ("content", "warns"),
    [("Boston,beantown\nOslo", True), ("a; b\nc", True), ("a, b\nc, d", True), ("Paris, Texas\nOslo", False),
     ("1,000\n2,5", False), ("Paris, Texas |\nRome, Ohio", False)],
)  # fmt: skip
def test_commas_in_a_value_list(tmp_path, content, warns):
    (tmp_path / "city.txt").write_text(content)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(read_values(tmp_path)["city"]) == 2
    assert ["as one value" in str(one.message) for one in caught] == [True] * warns
