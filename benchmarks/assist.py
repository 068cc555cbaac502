"""The service in a real Home Assistant, beside Home Assistant's own agent, judged by what the devices do.

Each sentence goes through an Assist pipeline, from a speaker in the living room. Its right effects are those
of handing its reference meaning straight to Home Assistant. HOME_ASSISTANT_PYTHON must be set, as
docs/home-assistant.md says. The sentences of assist_sentences.jsonl are model-written and model-labelled.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import soundfile
import yaml
from figures import ROOT, show
from harness import Harness, read_rows
from speech import WHISPER, free_whisper

import hvsfst
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.speech.audio.synthesis import VOICES

sys.path.append(str(ROOT / "tests"))

SPEAKER = "Living Room"
UPSTAIRS = ("Bedroom", "Den", "Loft", "Office")
AREAS = {
    "Overhead Light": "Office", "Play Corner": "Den", "Ceiling Fan": "Bedroom", "TV": "Living Room",
    "Range Hood": "Kitchen", "Counter Switch": "Kitchen", "Disposal Switch": "Kitchen",
    "Front Door": "Entryway", "Light A": "Garage", "Light B": "Lobby", "Light C": "Entryway",
}  # fmt: skip
"""The corpus gives no areas. Any other device is in the area that its name begins with, or in none."""
CLASSES = {"Window": "window", "Curtain": "curtain", "Garage": "garage", "Door": "door"}

Row = dict[str, Any]
System = Callable[[Row], Any]


def assist_typed(bench: Harness) -> None:
    with _running(bench) as (assistant, ours, its_own):
        systems: dict[str, System] = {
            "its own agent": lambda row: assistant.say(row["text"], its_own, SPEAKER),
            "hvsfst as the agent": lambda row: assistant.say(row["text"], ours, SPEAKER),
        }
        _compare(bench, "typed", assistant, systems)


def assist_spoken(bench: Harness) -> None:
    """Its own agent is given the same Whisper's free transcript."""
    with _running(bench, recognizer=WHISPER) as (assistant, ours, its_own):
        clips = _clips(bench)
        transcribe = free_whisper("en")
        free = {id: transcribe(clip) for id, clip in clips.items()}
        systems: dict[str, System] = {
            "Whisper, then its own agent": lambda row: assistant.say(free[row["id"]], its_own, SPEAKER),
            "hvsfst, then its own agent": lambda row: assistant.say(clips[row["id"]], its_own, SPEAKER),
            "hvsfst as both": lambda row: assistant.say(clips[row["id"]], ours, SPEAKER),
        }
        _compare(bench, "spoken", assistant, systems)


@contextmanager
def _running(bench: Harness, **options: Any) -> Iterator[tuple[Any, str, str]]:
    """Home Assistant with the service in it, and the ids of the two agents."""
    from real_assistant import ITS_OWN, OURS, PYTHON, real_assistant

    if not PYTHON:
        sys.exit("found no Home Assistant; set HOME_ASSISTANT_PYTHON, as docs/home-assistant.md says")
    with real_assistant(_home(bench), bench.model("home-en"), **options) as assistant:
        yield assistant, OURS, ITS_OWN


def _home(bench: Harness) -> dict[str, Any]:
    lists = yaml.safe_load((bench.data / "home" / "en.yaml").read_text("utf-8"))["lists"]
    areas = {area: "Upstairs" if area in UPSTAIRS else "First Floor" for area in lists["area"]["values"]}
    devices = []
    for value in lists["name"]["values"]:
        name = value["out"]
        domain = value["context"]["domain"]
        area = next((area for area in areas if name.startswith(area)), AREAS.get(name))
        kind = next((kind for word, kind in CLASSES.items() if word in name and domain == "cover"), None)
        devices.append({"name": name, "domain": domain, "area": area, "device_class": kind})
    return {"floors": lists["floor"]["values"], "areas": areas, "devices": devices}


def _sets(bench: Harness) -> dict[str, list[Row]]:
    return {
        "natural": read_rows(bench.data / "home" / "natural.jsonl"),
        "new": read_rows(Path(__file__).with_name("assist_sentences.jsonl")),
    }


def _clips(bench: Harness) -> dict[str, Any]:
    """The new sentences are spoken by two Piper voices in turn, in faint noise."""
    sets = _sets(bench)
    paths = {row["id"]: bench.data / "home" / "natural" / f"{row['id']}.flac" for row in sets["natural"]}
    paths |= {row["id"]: bench.work / f"{row['id']}.flac" for row in sets["new"]}
    for turn, name in enumerate(VOICES):
        unspoken = [row for row in sets["new"][turn :: len(VOICES)] if not paths[row["id"]].exists()]
        voice = hvsfst.Voice(name) if unspoken else None
        for row in unspoken:
            soundfile.write(paths[row["id"]], voice.speak(row["text"], snr=20), 16000)
    return {id: soundfile.read(path, dtype="float32")[0] for id, path in paths.items()}


def _compare(bench: Harness, kind: str, assistant: Any, systems: dict[str, System]) -> None:
    """Every outcome is kept in the work folder, to be read."""
    rows = [row for own in _sets(bench).values() for row in own]
    wanted = {row["id"]: _reference(assistant, row) for row in rows}
    outcomes = []
    for system, run in systems.items():
        counts = Counter[str]()
        for row in rows:
            outcome = run(row)
            judged = _judged(outcome.effects, wanted[row["id"]])
            counts.update(judged)
            effects = sorted(outcome.effects)
            outcomes.append({**row, "system": system, **outcome._asdict(), "effects": effects, **judged})
        show(f"{kind}: {system}", **counts)
    bench.write_rows(f"assist-{kind}.jsonl", outcomes)


def _reference(assistant: Any, row: Row) -> set[tuple[str, ...]]:
    concepts = parse_meaning(row["meaning"], papers=False)
    intents = [(one.name, {slot.name: slot.value for slot in one.children}) for one in concepts]
    effects: set[tuple[str, ...]] = assistant.handle(intents, SPEAKER).effects
    assert len(effects) >= len(intents), f"Home Assistant cannot do {row['meaning']}"
    return effects


def _judged(effects: set[tuple[str, ...]], wanted: set[tuple[str, ...]]) -> dict[str, int]:
    """A command is done if it has just the right effects. An answer to no question harms nothing."""
    unwanted = {kind for kind, *_ in effects - wanted}
    return {
        "commands_done": int(bool(wanted) and effects == wanted),
        "wrong_on_a_device": int("device" in unwanted),
        "wrong_timer_or_list": int(bool(unwanted & {"timer", "list"})),
    }
