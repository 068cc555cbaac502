import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvsfst.base.errors import InputError
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, concept_name, depth, format_meaning, leaves

names = st.text("abé東1_./-", min_size=1, max_size=3)
concepts = st.recursive(
    st.builds(Concept, names, st.none() | st.text('a "\\\n\0(),=“東\u2028', max_size=6)),
    lambda inner: st.builds(Concept, names, st.none(), st.lists(inner, min_size=1, max_size=3).map(tuple)),
    max_leaves=5,
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(concepts, max_size=3).map(tuple))
def test_the_written_form_round_trips_in_any_order(meaning):
    written = format_meaning(meaning)
    assert format_meaning(parse_meaning(written)) == written == format_meaning(meaning[::-1])
    assert sorted(p for p, _ in leaves(parse_meaning(written))) == sorted(p for p, _ in leaves(meaning))


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("", ""),
        (" b , a( y=2, x ) ", 'a(x, y="2"), b'),
        (
            "RETURN(TOLOC(CITY(New York)) ON(DATE(Thursday)))",
            'RETURN(ON(DATE="Thursday"), TOLOC(CITY="New York"))',
        ),
        ("RETURN(TOLOC(CITY) ON(DATE))", "RETURN(ON(DATE), TOLOC(CITY))"),
        ("a(b=“x y”)", 'a(b="x y")'),
        ("request(phone)", "request(phone)"),
        ("REQUEST(phone())", "REQUEST(phone)"),
        ("bye()", "bye"),
    ],
)
def test_accepted_spellings(text, canonical):
    assert format_meaning(parse_meaning(text)) == canonical


@pytest.mark.parametrize(
    "text", ["a(", "a)", 'a="x', "a=", "a(b=new york)", "a b", "(a)", "a='x'", "a(" * 100]
)
def test_faults_are_named(text):
    with pytest.raises(InputError, match=r"expected|limit"):
        parse_meaning(text)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text('aB(),=" \\', max_size=10))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        assert depth(parse_meaning(text)) <= text.count("(") + 1


def test_any_label_becomes_a_name():
    assert parse_meaning(concept_name('book (a) "table"')) == (Concept("book_a_table"),)
