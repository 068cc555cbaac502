"""From Piper's speech to meanings, through networks that must be downloaded."""

import json

import pytest
import soundfile
from support import run

from hvsfst import HvsfstError
from hvsfst.speech.audio.synthesis import Voice, noise
from hvsfst.speech.recognizer import Recognizer

pytestmark = pytest.mark.download
NAMES = ["pocketsphinx", "facebook/wav2vec2-base-960h", "openai/whisper-base"]


@pytest.fixture(scope="module")
def voice():
    return Voice()


@pytest.mark.parametrize("name", NAMES)
def test_a_request_is_understood_and_other_sound_is_not(lights_file, voice, name, tmp_path):
    soundfile.write(tmp_path / "a.flac", voice.speak("please dim the kitchen to twenty five"), 16000)
    soundfile.write(tmp_path / "b.wav", voice.speak("how far is the moon from jupiter"), 16000)
    soundfile.write(tmp_path / "c.wav", 0.05 * noise(40000, 0), 16000)
    done = run("recognize", lights_file, tmp_path, "--json", "--recognizer", name)
    meanings = [json.loads(line)["interpretations"][0]["meaning"] for line in done.stdout.splitlines()]
    assert (done.exit_code, done.stderr) == (0, "")
    assert meanings == ['dim(level="25", room="kitchen")', "", ""]


@pytest.mark.parametrize("name", NAMES)
def test_an_exact_grammar(exact, voice, name):
    result = Recognizer(exact, name).recognize(voice.speak("turn off the living room light"), rate=16000)
    assert result.meaning == 'off(room="living room")'


def test_a_graph_for_a_named_model(lights_file, tmp_path):
    assert (
        run("compile", lights_file, "-o", tmp_path, "--for", "ctc", "--recognizer", NAMES[1]).exit_code == 0
    )
    assert (tmp_path / "tokens.txt").read_text().startswith("<pad> 0\n")


def test_a_folder_with_no_model(lights, tmp_path):
    with pytest.raises(HvsfstError, match="cannot load the recogniser"):
        Recognizer(lights, tmp_path)
