import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.variants import variants


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("twenty five", 25),
        ("twenty-five", 25),
        ("a hundred and two", 102),
        ("minus three", -3),
        ("two point five", 2.5),
        ("1,200", 1200),
        ("third", 3),
        ("21st", 21),
        ("oh", None),
        ("a", None),
        ("one two", None),
        ("two dogs", None),
        ("nan", None),
        ("1e5", None),
        ("два", None),
    ],
)
def test_number(text, value):
    assert number(text) == value


def test_variants_go_both_ways():
    assert ("gate", "21") in variants(["gate", "twenty", "one"])
    assert ("gate", "twenty", "one") in variants(["gate", "21"])
    assert ("eight", "thirty", "eight") in variants(["838"])
    assert ("oh", "oh", "seven") in variants(["007"])
    assert variants(["boston"]) == variants(["東京"]) == []


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(-999, 10**9))
def test_a_spelt_number_has_the_value_of_its_digits(value):
    assert number(" ".join(variants([str(value)])[0])) == value
