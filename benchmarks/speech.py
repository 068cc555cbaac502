"""Audio to meaning, beside what a user would do instead: transcribe freely, and then read the text.

Times are CPU seconds on one thread. An action is a meaning whose probability is at least 0.5.
"""

from __future__ import annotations

import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import hassil
import numpy as np
import yaml
from figures import show
from harness import Harness, Row, read_rows
from home_assistant_intents import get_intents
from py_nanotts import NanoTTS

import hvsfst
from hvsfst.base.arrays import Singles, singles
from hvsfst.meanings.tree import Concept
from hvsfst.speech.audio.loading import RATE, mono, read_audio
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.whisper.network import WhisperNetwork

WHISPER = "openai/whisper-base"
_GERMAN_CLIPS = 80

Hear = Callable[[Any], Row]
"""From a clip to its first interpretation, in JSON."""


class Clips(NamedTuple):
    rows: list[Row]
    inputs: list[Any]


def recordings(folder: Path, suffix: str) -> Clips:
    """The files of a folder, whose references are in the file of the same name."""
    rows = read_rows(folder.with_suffix(".jsonl"))
    return Clips(rows, [read_audio(folder / f"{row['id']}{suffix}") for row in rows])


def _measure(bench: Harness, label: str, clips: Clips, hear: Hear, is_timed: bool = True) -> None:
    hear(clips.inputs[0])  # the first call loads kernels
    started = time.process_time()
    found = {row["id"]: [hear(clip)] for row, clip in zip(clips.rows, clips.inputs, strict=True)}
    seconds = (time.process_time() - started) / len(found)
    acted = [row for row in clips.rows if _is_action(found[row["id"]][0])]
    wrong = round(len(acted) * (1 - bench.scores(acted, found)["tree"] / 100)) if acted else 0
    exact = bench.scores(clips.rows, found)["exact"]
    show(label, clips=len(found), exact=exact, wrong_actions=wrong, clip_s=seconds if is_timed else None)


def _is_action(interpretation: Row) -> bool:
    return bool(interpretation["meaning"]) and interpretation["probability"] >= 0.5


def _first(recognize: Callable[[Any], hvsfst.Result]) -> Hear:
    return lambda clip: recognize(clip)[0].to_json()


def _guided(model: hvsfst.Model, name: str) -> Hear:
    return _first(partial(hvsfst.Recognizer(model, name).recognize, rate=RATE))


def free_whisper(language: str) -> Callable[[Singles], str]:
    """Greedy decoding on our own network, with no graph."""
    network = WhisperNetwork(WHISPER)
    vocabulary = network.vocabulary

    def transcribe(samples: Singles) -> str:
        decoder = network.encode(samples)
        scores = decoder.start(vocabulary.prompt(language))
        tokens: list[int] = []
        while (token := int(scores.argmax())) < len(vocabulary.pieces) and len(tokens) < 100:
            tokens.append(token)
            scores = decoder.step([0], [token])[0]
        return vocabulary.text(tokens)

    return transcribe


def _whisper_then_hassil(bench: Harness, language: str) -> Hear:
    """Home Assistant's own templates, with no satellite's area in the meaning."""
    given = get_intents(language)
    home = yaml.safe_load((bench.data / "home" / f"{language}.yaml").read_text("utf-8"))
    intents = hassil.Intents.from_dict({**given, "lists": given["lists"] | home["lists"]})
    transcribe = free_whisper(language)

    def hear(clip: Singles) -> Row:
        context = {"area": "<here>"}
        found = hassil.recognize_best(
            transcribe(clip), intents, intent_context=context, best_slot_name="name"
        )
        if found is None:
            return {"meaning": "", "probability": 1.0}
        values = {name: entity.value for name, entity in found.entities.items() if entity.value != "<here>"}
        slots = (Concept(k, f"{v:g}" if isinstance(v, float) else str(v).strip()) for k, v in values.items())
        return {"meaning": str(Concept(found.intent.name, children=tuple(slots))), "probability": 1.0}

    return hear


def coffee_whisper(bench: Harness) -> None:
    model = hvsfst.load(bench.model("coffee"))
    clips = recordings(bench.data / "coffee" / "dev", ".wav")
    transcribe = free_whisper("en")
    _measure(bench, "coffee, Whisper-base", clips, _guided(model, WHISPER))
    parse = _first(lambda clip: model.parse(transcribe(clip)))
    _measure(bench, "coffee, free Whisper-base, then parse", clips, parse)


def coffee_others(bench: Harness) -> None:
    """wav2vec2 is measured on the corpus's stored log probabilities, so it has no time."""
    model = hvsfst.load(bench.model("coffee"))
    folder = bench.data / "coffee"
    clips = recordings(folder / "dev", ".wav")
    stored = np.load(folder / "dev.ctc.npz")
    frames = Clips(clips.rows, [stored[row["id"]] for row in clips.rows])
    search = hvsfst.Recognizer(model, tokens=folder / "ctc.tokens.txt").recognize_frames
    _measure(bench, "coffee, wav2vec2", frames, _first(search), is_timed=False)
    _measure(bench, "coffee, PocketSphinx", clips, _guided(model, "pocketsphinx"))


def home_whisper(bench: Harness) -> None:
    clips = recordings(bench.data / "home" / "spoken", ".flac")
    _measure(bench, "home, Whisper-base", clips, _guided(hvsfst.load(bench.model("home-en")), WHISPER))
    _measure(bench, "home, free Whisper-base, then hassil", clips, _whisper_then_hassil(bench, "en"))


def pico(text: str, voice: str) -> Singles:
    """SVOX Pico's speech. At full volume it would clip."""
    return mono(NanoTTS().speak(text, voice=voice, volume=0.5))


def home_german(bench: Harness) -> None:
    """Home Assistant's sentences in SVOX Pico's German voice, in faint pink noise (40 dB)."""
    rows = random.Random(0).sample(read_rows(bench.data / "home" / "de.jsonl"), _GERMAN_CLIPS)
    clips = Clips(rows, [])
    for seed, row in enumerate(rows):
        speech = pico(row["text"], "de-DE")
        padded = np.pad(speech, RATE // 4)
        clips.inputs.append(singles(padded + 0.01 * speech.std() * noise(len(padded), seed)))
    model = hvsfst.load(bench.model("home-de"))
    _measure(bench, "German home, Whisper-base", clips, _guided(model, WHISPER))
    _measure(bench, "German home, free Whisper-base, then hassil", clips, _whisper_then_hassil(bench, "de"))
