"""What the speech-to-text passes on to other agents, from the recogniser's two readings to the client."""

import math

import pytest
from service_support import running
from wyoming.audio import AudioChunk, AudioStop

import hvsfst
from hvsfst.speech.result import Hypothesis, RecognitionResult

DOORS = ("front", "back", "garage", "side")
UNLOCK = "unlock the front door"
OTHER = "recommend a novel about sailing"


@pytest.fixture(scope="module")
def doors():
    wordings = ("{} the {} door", "please {} the {} door", "can you {} the {} door")
    return hvsfst.train(
        [
            (wording.format(verb, door), f'{verb}(door="{door}")')
            for wording in wordings
            for verb in ("lock", "unlock")
            for door in DOORS
        ]
    )


@pytest.fixture(scope="module")
def listening(doors):
    with running(doors, recognizer="pocketsphinx") as started:
        yield started


@pytest.fixture
def transcript(monkeypatch):
    def transcript(service, said, mismatch=12.0):
        """The guided search always finds the command, and the free one hears what was said."""
        guided = Hypothesis(tuple((word, math.nan, math.nan) for word in UNLOCK.split()), 0.0)
        heard = RecognitionResult([guided], mismatch, said, 0.9)
        monkeypatch.setattr(hvsfst.Recognizer, "_hear", lambda *_: heard)
        return service.exchange(AudioChunk(16000, 2, 1, bytes(3200)), AudioStop())[0].data["text"]

    return transcript


@pytest.mark.parametrize(
    "said",
    [
        "do not unlock the front door",
        "under no circumstances whatsoever should anybody unlock the front door",
        "never activate the whirligig contraption",
        "whenever the courier brings those parcels unlock the front door",
        "unlock the front door provided the electrician shows his badge",
        "she unlocked the front door",
        "my grandmother from peru told the plumber she unlocked the front door yesterday",
        "in the movie the villain shouts unlock the front door",
        "the manual says press the red button to unlock the front door",
        "i dreamt that a purple giraffe would unlock the back door",
    ],
)
def test_a_negated_conditional_or_reported_command_is_withheld(listening, transcript, said):
    assert transcript(listening, said) == ""


def test_a_command_and_other_speech_are_passed_on(listening, transcript):
    assert transcript(listening, UNLOCK, mismatch=-12.0) == UNLOCK
    assert transcript(listening, OTHER) == OTHER


@pytest.mark.parametrize(("pass_on", "passed"), [("all", [f"never {UNLOCK}", OTHER]), ("none", ["", ""])])
def test_the_policy_can_pass_on_all_or_nothing(doors, transcript, pass_on, passed):
    with running(doors, recognizer="pocketsphinx", pass_on=pass_on) as service:
        assert [transcript(service, said) for said in (f"never {UNLOCK}", OTHER)] == passed
