"""Home Assistant's test sentences: exact meanings, and the time beside hassil's."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import hassil
import home_assistant_intents
import yaml
from figures import show
from harness import Harness, read_rows
from hassil.util import merge_dict

import hvsfst

_SETS = {"English": "en", "German": "de", "Other domains": "en-other"}
_TIMED_SENTENCES = 300


def home(bench: Harness) -> None:
    for label, name in _SETS.items():
        language = name[:2]
        model = hvsfst.load(bench.model(f"home-{language}"))
        rows = read_rows(bench.data / "home" / f"{name}.jsonl")
        timed = [row["text"] for row in rows[:: max(1, len(rows) // _TIMED_SENTENCES)]]
        ratio = _seconds(model.parse, timed) / _seconds(_hassil(bench, language), timed)
        found = bench.scores(rows, (model.parse(row["text"], 1) for row in rows))
        show(label, exact=found["exact"], ece=found["ece"], time_over_hassil=ratio)


def _hassil(bench: Harness, language: str) -> Callable[[str], object]:
    document = home_assistant_intents.get_intents(language)
    merge_dict(document, yaml.safe_load((bench.data / "home" / f"{language}.yaml").read_text("utf-8")))
    intents = hassil.Intents.from_dict(document)
    return partial(
        hassil.recognize_best, intents=intents, intent_context={"area": "x"}, best_slot_name="name"
    )


def _seconds(parse: Callable[[str], object], sentences: list[str]) -> float:
    for sentence in sentences[:10]:
        parse(f"please {sentence}")
    started = time.process_time()
    for sentence in sentences:
        parse(sentence)
    return time.process_time() - started
