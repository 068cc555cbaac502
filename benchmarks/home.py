"""Home Assistant's sentences: exact meanings, other domains, speed beside hassil, and the time to build."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import hassil
import home_assistant_intents
import yaml
from figures import show
from harness import Harness, read_rows
from hassil.util import merge_dict

import hvsfst
from hvsfst.decoding.hassil.home import Name, with_home

_ROUNDS, _DEVICES = 3, 1000


def home_model(harness: Harness, language: str) -> Any:
    home = harness.data / "home" / f"{language}.yaml"
    return harness.model(f"home-{language}", home, "--home-assistant", language)


def home(harness: Harness) -> None:
    folder = harness.data / "home"
    for language, name in (("en", "en"), ("en", "en-other"), ("de", "de")):
        harness.decode(f"home, {name}", home_model(harness, language), folder / f"{name}.jsonl")
    for language in ("en", "de"):
        model = hvsfst.load(home_model(harness, language))
        sentences = [row["text"] for row in read_rows(folder / f"{language}.jsonl")]
        sentences = sentences[:: len(sentences) // 300]
        document = home_assistant_intents.get_intents(language)
        merge_dict(document, yaml.safe_load((folder / f"{language}.yaml").read_text("utf-8")))
        intents = hassil.Intents.from_dict(document)

        def peer(text: str, intents: Any = intents) -> object:
            return hassil.recognize_best(text, intents, intent_context={"area": "x"}, best_slot_name="name")

        rounds = [(_each(model.parse, sentences), _each(peer, sentences)) for _ in range(_ROUNDS)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        show(f"home, {language}: a sentence", ms=1000 * ours, hassil_ms=1000 * theirs, ratio=ours / theirs)
    _new_names(hvsfst.load(home_model(harness, "en")))


def _each(parse: Callable[[str], object], sentences: list[str]) -> float:
    started = time.process_time()
    for sentence in sentences:
        parse(sentence)
    return (time.process_time() - started) / len(sentences)


def _new_names(model: hvsfst.Model) -> None:
    """Until a sentence of the templates and one in other words have both been answered."""
    devices = [Name(f"Lamp {i}", [f"Spot {i}"], "light") for i in range(_DEVICES)]
    started = time.process_time()
    model = with_home(model, devices, [Name("Snug")], [])
    meanings = [model.parse(text).meaning for text in ("turn on spot 7", "um turn lamp 7 on thanks")]
    seconds = time.process_time() - started
    show(f"home, {_DEVICES} new names", seconds=seconds, right=meanings.count('HassTurnOn(name="Lamp 7")'))
