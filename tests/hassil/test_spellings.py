"""A list's values, and a home's names, match however a recogniser writes them."""

import pytest

import hvsfst
from hvsfst.decoding.model import data_of

TEMPLATES = """
language: EN-us
intents:
  TurnOn:
    data:
      - sentences: ["turn on [the] {name}"]
  SetLevel:
    data:
      - sentences: ["set the level to {level}"]
lists:
  level:
    range: {from: 0, to: 100}
  name:
    values: [Lamp 2, Lamp 22, Fan Three, 3D Printer, Washer & Dryer, Salt and Pepper, Café Sign, TV, Bedlight,
             Porch Light, Porchlight]
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("spellings") / "sentences.yaml"
    path.write_text(TEMPLATES, encoding="utf-8")
    return hvsfst.train(path, method="grammar")


@pytest.mark.parametrize(
    ("said", "name"),
    [
        ("lamp two", "Lamp 2"),
        ("lamp2", "Lamp 2"),
        ("lamp twenty two", "Lamp 22"),
        ("lamp 2 2", None),
        ("lamp three", None),
        ("fan 3", "Fan Three"),
        ("three d printer", "3D Printer"),
        ("3-D printer", "3D Printer"),
        ("washer and dryer", "Washer & Dryer"),
        ("salt & pepper", "Salt and Pepper"),
        ("cafe sign", "Café Sign"),
        ("t v", "TV"),
        ("bed light", "Bedlight"),
        ("porch light", "Porch Light"),
        ("porchlight", "Porchlight"),
    ],
)
def test_a_name(model, said, name):
    assert model.parse(f"turn on the {said}").meaning == (f'TurnOn(name="{name}")' if name else "")


def test_a_language_in_capitals_has_its_numbers(model):
    assert model.parse("set the level to fifty").meaning == 'SetLevel(level="50")'


def test_the_learnt_model_cannot_tell_a_ranges_digits_from_its_words(learnt):
    digits, spelt = data_of(learnt).vocabulary.describe(["10", "ten"])[["row", "prefix", "suffix", "ending"]]
    assert digits == spelt
