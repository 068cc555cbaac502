"""What `tune` does to rejection and calibration."""

import warnings

import pytest

import hvsfst
from hvsfst.decoding.model import data_of

REQUEST = ("flights to boston", 'flight(toloc(city="boston"))')
FOREIGN = "zorp quux blarg wibble flights snark plugh"


def rejection(model):
    return data_of(model).settings["text"].rejection


@pytest.fixture(scope="module")
def foreign(flights):
    """A sentence that only rejection refuses, with the meaning that it would otherwise have."""
    meaning = flights.parse(FOREIGN, rejection=-30.0).meaning
    assert meaning and not flights.parse(FOREIGN).meaning
    return FOREIGN, meaning


def test_one_odd_request_does_not_move_rejection(flights, foreign):
    tuned = hvsfst.tune(flights, [REQUEST] * 10 + [foreign, ("xyzzy " * 9, "")])
    assert rejection(tuned) == rejection(flights)


def test_several_lower_it_if_the_references_have_other_domains_too(flights, foreign):
    rows = [REQUEST] * 10 + [foreign] * 3
    assert rejection(hvsfst.tune(flights, rows)) == rejection(flights)
    assert hvsfst.tune(flights, [*rows, ("xyzzy " * 9, "")]).parse(FOREIGN).meaning == foreign[1]


def test_sentences_that_should_be_refused_raise_it(flights):
    near = "show me cats from boston"
    assert flights.parse(near).meaning
    tuned = hvsfst.tune(flights, [REQUEST] * 10 + [(near, "")] * 3)
    assert [bool(tuned.parse(text).meaning) for text in (near, REQUEST[0])] == [False, True]


def test_only_too_few_references_are_warned_of(flights):
    with pytest.warns(hvsfst.HvsfstWarning, match="at least 10"):
        hvsfst.tune(flights, [REQUEST] * 9)
    with warnings.catch_warnings():
        warnings.simplefilter("error", hvsfst.HvsfstWarning)
        hvsfst.tune(hvsfst.tune(flights, [REQUEST] * 10), [REQUEST] * 10)
