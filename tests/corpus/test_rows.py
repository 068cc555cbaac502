import gzip
import json
import subprocess
import sys

import pytest

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.example import Example
from hvsfst.corpus.reading import read_corpus
from hvsfst.corpus.rows import example_from, read_contexts, row_from
from hvsfst.meanings.tree import Concept

ROWS = [
    {"id": 7, "text": "to denver", "meaning": 'go(city="denver")', "context": ["ask"]},
    {"id": "u2", "meaning": ""},
    {"text": "bye", "meaning": "bye", "weight": 2},
]
EXAMPLES = [
    Example("7", "to denver", (Concept("go", children=(Concept("city", "denver"),)),), ("ask",)),
    Example("u2", None, ()),
    Example("rows-3", "bye", (Concept("bye"),), weight=2),
]
LINES = "\n".join(map(json.dumps, ROWS))


@pytest.mark.parametrize(
    "text",
    [LINES, json.dumps(ROWS), json.dumps(ROWS, indent=1), "\n".join(json.dumps(r, indent=1) for r in ROWS)],
)
def test_rows_as_lines_an_array_or_indented(tmp_path, text):
    (tmp_path / "rows.gz").write_bytes(gzip.compress(text.encode()))
    assert read_corpus(tmp_path / "rows.gz").examples == EXAMPLES


def test_standard_input():
    code = "from hvsfst.corpus.reading import *; print(*(e.id for e in read_corpus('-').examples))"
    done = subprocess.run([sys.executable, "-c", code], input=LINES, capture_output=True, text=True)
    assert done.stdout == "7 u2 stdin-3\n"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('{"text": "a"}', 'no "meaning"'),
        ('{"sentence": "a", "meaning": "a"}', 'neither "text" nor "id"'),
        ('{"text": "a", "meaning": null}', "expected a string"),
        ('{"text": "a", "meaning": []}', "expected a string"),
        ('{"text": ["a"], "meaning": "a"}', "expected a string"),
        ('{"text": "a", "meaning": "a("}', "expected"),
        ('{"text": "a", "meaning": "a", "context": [1]}', "expected tags"),
        ('{"text": "a", "meaning": "a", "weight": NaN}', "above 0"),
        ('{"text": "a",', "not valid JSON"),
        ("3", "expected a row"),
    ],
)
def test_a_bad_row_gives_its_line_and_the_count(tmp_path, row, cause):
    (tmp_path / "rows").write_text(f"{LINES}\n\n{row}\n{row}\n{row}\n")
    with pytest.raises(InputError, match=rf"rows:5: .*{cause}.*\(2 more rows have faults\)"):
        read_corpus(tmp_path / "rows")


def test_python_rows():
    assert [example_from(row_from(example)) for example in EXAMPLES] == EXAMPLES
    assert example_from(("bye", "bye"), "x") == Example("x", "bye", (Concept("bye"),))
    with pytest.raises(InputError, match="expected a row"):
        example_from("bye")


def test_contexts_do_not_read_meanings(tmp_path):
    (tmp_path / "c").write_text('{"id": 1, "meaning": "(((", "context": ["a"]}\n{"id": "b"}\n')
    assert read_contexts(tmp_path / "c") == {"1": ("a",), "b": ()}
    (tmp_path / "c").write_text('{"id": 1, "context": ["a"]}\n{"id": "1"}\n')
    with pytest.raises(InputError, match="c:2: the id '1' has two different contexts"):
        read_contexts(tmp_path / "c")


def test_a_folder_gives_its_files_and_its_values(tmp_path):
    (tmp_path / "values").mkdir()
    (tmp_path / "loop").symlink_to(tmp_path)
    made = {
        "train.jsonl": LINES,
        "test.txt": "hi => hello",
        "README.md": "?",
        ".x": "?",
        "values/city.txt": "rome",
    }
    for name, text in made.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(HvsfstWarning, match="reading test as well as train"):
        corpus = read_corpus(tmp_path)
    assert (len(corpus.examples), corpus.values) == (4, {"city": {"rome": []}})


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [
        ("/* x */ public <a> = b;", None, "JSGF grammar"),
        ("just words", None, "expected training data"),
        ("\n", None, "no examples"),
        (LINES, "xml", "choose one of"),
        (LINES, "tsv", "no header"),
    ],
)
def test_what_is_not_training_data(tmp_path, text, format, cause):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_corpus([tmp_path / "f"], format=format)
