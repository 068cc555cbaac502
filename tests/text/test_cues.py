import pytest

from hvsfst.decoding.scoring.cues import REASONS
from hvsfst.text.cues import FILLERS, HINTS, JOINERS, WordClasses, word_classes
from hvsfst.text.language import Language, with_data
from hvsfst.text.normalise import keys

TOY = WordClasses(
    {
        "suffixes": "ing ed s",
        "opposites": "open/close",
        "reversing_prefixes": "un",
        "parts": {"who": "i|we all"},
        "cues": {
            "courtesy": "please, ^ hey",
            "request": "don't forget [to]",
            "prohibition": "don't",
            "report": "^ <who> -ed, the * (is|was) [not] here $",
        },
    }
)


@pytest.mark.parametrize(
    ("text", "cues"),
    [
        ("don't forget to go, don't", [("request", 0, 3), ("prohibition", 4, 5)]),
        ("hey please we all opened it", [("courtesy", 0, 1), ("courtesy", 1, 2), ("report", 2, 5)]),
        ("so hey i opened it", []),
        ("oh the cat was not here", [("report", 1, 6)]),
        ("the cat is here now", []),
    ],
)
def test_the_longest_phrase_wins_where_its_anchors_hold(text, cues):
    assert list(TOY.find(keys(text))) == cues


def test_stems_and_opposites():
    assert {*map(TOY.stem, ("set", "sets", "setting"))} == {"set"}
    assert "open" in TOY.opposites("close") and "lock" in TOY.opposites("unlocked")


@pytest.mark.parametrize("code", with_data())
def test_a_language_names_only_kinds_that_the_scorer_knows(code):
    kinds = Language(code).table("cues.toml")["cues"].keys()
    assert kinds <= REASONS.keys() | FILLERS | HINTS | JOINERS and "prohibition" in kinds
    assert word_classes(Language(code)).unrelated_words


def test_a_language_with_no_data_has_no_cues():
    assert word_classes(Language("sw")).find(keys("don't open it")) == ()
