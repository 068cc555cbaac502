"""From a recogniser's hypotheses and free transcript to meanings."""

import json
import math

import numpy as np
import pytest
from support import run

import hvsfst
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS
from hvsfst.speech.result import Hypothesis, RecognitionResult
from hvsfst.speech.understanding import Understanding

ON = "turn on the kitchen light"


def understand(model, *texts, transcript="", ood_log_odds=-9.0, n=5, **options):
    words = [tuple((word, math.nan, math.nan) for word in text.split()) for text in texts]
    heard = RecognitionResult(
        [Hypothesis(*pair) for pair in zip(words, range(9), strict=False)], ood_log_odds, transcript
    )
    return Understanding(model)(heard, "", n, **options)


def test_a_negation_that_the_graph_cannot_say_stops_the_command(lights):
    assert understand(lights, ON, transcript=ON).meaning == 'on(room="kitchen")'
    assert understand(lights, ON, transcript=f"never {ON}").meaning == ""
    assert understand(lights, f"don't {ON}").meaning == ""
    assert understand(lights, ON, transcript=f"never {ON}", rejection=-math.inf).meaning != ""


@pytest.mark.parametrize("ood_log_odds", [-9.0, 0.0, 3.0])
def test_the_semantic_lattice_has_the_probabilities_of_the_json(lights, ood_log_odds):
    texts, options = (
        (ON, "turn off the kitchen light"),
        {"transcript": "attic lights on", "ood_log_odds": ood_log_odds},
    )
    listed = [one.probability for one in understand(lights, *texts, n=1000, **options) if one.probability]
    paths = understand(lights, *texts, n=1, **options).lattice.to_fst().paths()
    found = sorted((math.exp(-float(weight)) for weight in paths.weights()), reverse=True)
    assert len(listed) > 1
    assert found == pytest.approx(listed, abs=1e-4)


def test_now_reaches_the_dates(frames, tmp_path):
    days = ("monday", "friday", "sunday", "tomorrow")
    examples = [(f"{verb} on {day}", f'{verb}(day="{day}")') for verb in ("book", "cancel") for day in days]
    hvsfst.train(examples, slots={"day": "date"}).save(tmp_path / "model.hvs")
    np.save(tmp_path / "a.npy", frames("book on friday"))
    (tmp_path / "tokens.txt").write_text("\n".join(ENGLISH_LETTERS))
    done = run(
        "recognize", tmp_path / "model.hvs", tmp_path / "a.npy", "--tokens", tmp_path / "tokens.txt",
        "--json", "--now", "2027-03-01T10:00",
    )  # fmt: skip
    assert json.loads(done.stdout)["interpretations"][0]["slots"][0]["resolved"] == "2027-03-05"
