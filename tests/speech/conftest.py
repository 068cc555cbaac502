"""A small model of the lights in a house, and CTC frames made from text."""

import itertools

import numpy as np
import pytest
from support import SHARED

import hvsfst
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS
from hvsfst.speech.recognizer import Recognizer

ROOMS = ("kitchen", "attic", "living room", "hall")
LEVELS = ("10", "25", "80")
GRAMMAR = """#JSGF V1.0;
grammar lights;
public <on> = [please] turn on the <place> light;
public <off> = turn off the <place> light;
<place> = (kitchen | attic | living room){room};
"""


def examples():
    for room, way in itertools.product(ROOMS, ("on", "off")):
        for text in (f"turn {way} the {room} light", f"switch a {room} lamp {way}", f"{room} lights {way}"):
            yield {"text": text, "meaning": f'{way}(room="{room}")'}
    for room, level in itertools.product(ROOMS, LEVELS):
        yield {"text": f"dim the {room} to {level}", "meaning": f'dim(level="{level}", room="{room}")'}


@pytest.fixture(scope="session")
def lights():
    return hvsfst.train(list(examples()))


@pytest.fixture(scope="session")
def lights_file(lights, tmp_path_factory):
    path = tmp_path_factory.mktemp("speech") / "lights.hvs"
    lights.save(path)
    return path


@pytest.fixture(scope="session")
def exact(tmp_path_factory):
    path = tmp_path_factory.mktemp("speech") / "lights.jsgf"
    path.write_text(GRAMMAR)
    return hvsfst.train(path, method="grammar")


@pytest.fixture(scope="session")
def coffee():
    folder = SHARED / "data" / "coffee"
    return hvsfst.train(folder / "train.jsonl", values=folder / "values")


@pytest.fixture(scope="session")
def speller(lights):
    return Recognizer(lights, tokens=ENGLISH_LETTERS)


@pytest.fixture(scope="session")
def frames():
    def frames(text, names=ENGLISH_LETTERS):
        """Ten blank frames, then two frames for each letter or given token: its own, and a blank."""
        said = text.upper().replace(" ", "|") + "|" if isinstance(text, str) else text
        path = [0] * 10 + [token for name in said for token in (names.index(name), 0)] + [0] * 10
        return np.where(np.arange(len(names)) == np.array(path)[:, None], 0.0, -14.0).astype(np.float32)

    return frames
