import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvsfst.base.errors import InputError
from hvsfst.corpus.example import UNKNOWN_WORD
from hvsfst.text.normalise import keys, words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Flights to Denver, please.", "flights to denver please"),
        ("READ(2) the(3) book", "read the book"),
        ("I’m  “late”…really", "i'm late really"),
        ("ｔｏ\xa0Zu\u0308rich", "to zürich"),
        ("desk - left, lamp no. 2", "desk left lamp no 2"),
        ("-5, .5 and $1,200.50 at 8:30", "-5 .5 and $1,200.50 at 8:30"),
        ("-.5 i｀m", "-.5 i'm"),
        ("at&t c++ 50%", "at&t c++ 50%"),
        ("¿Dónde está?", "dónde está"),
        (UNKNOWN_WORD, UNKNOWN_WORD),
    ],
)
def test_words(text, expected):
    assert words(text) == expected.split()


@pytest.mark.parametrize(
    "text",
    [
        "मुझे दिल्ली जाना है",
        "ไปเชียงใหม่",
        "می\u200cخواهم بروم",
        "東京へ行きたい",
        "서울에 가요",
        "в москву",
        "צ'יפס",
    ],
)
def test_other_scripts_pass_through_whole(text):
    assert words(text) == text.split()


def test_spellings_share_a_key():
    assert keys("I'm at 9 p.m. with 1,000 in Straße") == keys("im at 9 pm with 1000 in STRASSE")
    assert keys("2.5") != keys("25")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("aİß1 .,-'’´¨(2)…–\u0301\u200b＜″", max_size=8))
def test_normalising_twice_changes_nothing(text):
    once = words(text)
    assert words(" ".join(once)) == once == " ".join(once).split()


def test_a_sentence_over_the_limit_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        words("a " * 10_001)
