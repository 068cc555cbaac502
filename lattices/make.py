"""Make the demo's lattices: Piper speaks, noise is added, and PocketSphinx listens with its general LM.

python lattices/make.py [FOLDER...]
"""

from __future__ import annotations

import gzip
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import pocketsphinx

from hvsfst import read_grammar
from hvsfst.grammar.sampling import stream
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning
from hvsfst.speech.audio.synthesis import VOICES, Voice

HERE = Path(__file__).parent
SNR, SAMPLED = 20.0, 44
WORD_BEAM = 1e-20
"""Narrower than PocketSphinx's own 7e-29, which keeps the files small."""

UTTERANCES = (  # id, voice, the noise's seed, text, meaning
    (
        "atlanta", 0, 10, "find me delta flights to atlanta in the evening",
        'flight(airline_name="delta", depart_time(period_of_day="evening"), toloc(city_name="atlanta"))',
    ),
    (
        "austin", 0, 1, "i want to fly from austin to seattle tomorrow",
        'flight(depart_date(today_relative="tomorrow"), fromloc(city_name="austin"), '
        'toloc(city_name="seattle"))',
    ),
    (
        "cancel", 1, 5, "please cancel my flight to houston on tuesday",
        'cancel(depart_date(day_name="tuesday"), toloc(city_name="houston"))',
    ),
    (
        "fares", 1, 8, "what are the cheapest fares from dover to detroit",
        'airfare(cost_relative="cheapest", fromloc(city_name="dover"), toloc(city_name="detroit"))',
    ),
    (
        "newark", 1, 2, "i need a flight to newark on sunday evening",
        'flight(depart_date(day_name="sunday"), depart_time(period_of_day="evening"), '
        'toloc(city_name="newark"))',
    ),
    (
        "rental", 1, 4, "i need a rental car in phoenix",
        'ground_service(city_name="phoenix", transport_type="rental car")',
    ),
)  # fmt: skip

ORDERS = (  # text, meaning
    ("can i get a large coffee", 'drink(kind="coffee", size="large")'),
    ("a small tea and a large coffee", 'drink(kind="tea", size="small"), drink(kind="coffee", size="large")'),
    (
        "two burgers and three large pizzas",
        'food(dish="burger", number="2"), food(dish="pizza", number="3", size="large")',
    ),
    ("an orange juice and a water please", 'drink(kind="orange juice"), drink(kind="water")'),
    ("i would like a coffee with milk and sugar", 'drink(kind="coffee", with="milk", with="sugar")'),
    (
        "a sandwich with cheese and a salad without onions",
        'food(dish="sandwich", with="cheese"), food(dish="salad", without="onions")',
    ),
    (
        "i want a tea with honey and a tea with milk",
        'drink(kind="tea", with="honey"), drink(kind="tea", with="milk")',
    ),
    (
        "give me a pizza with chicken and mushrooms and a small lemonade",
        'food(dish="pizza", with="chicken", with="mushrooms"), drink(kind="lemonade", size="small")',
    ),
    (
        "a burger a salad and a medium hot chocolate",
        'food(dish="burger"), food(dish="salad"), drink(kind="hot chocolate", size="medium")',
    ),
    (
        "we will have four hot dogs and two small salads and a large water with no ice",
        'food(dish="hot dog", number="4"), food(dish="salad", number="2", size="small"), '
        'drink(kind="water", size="large", without="ice")',
    ),
    (
        "can i have a small coffee a medium coffee and a large coffee with cream",
        'drink(kind="coffee", size="small"), drink(kind="coffee", size="medium"), '
        'drink(kind="coffee", size="large", with="cream")',
    ),
    (
        "three sandwiches with bacon and a pizza and then a tea and also an orange juice",
        'food(dish="sandwich", number="3", with="bacon"), food(dish="pizza"), drink(kind="tea"), '
        'drink(kind="orange juice")',
    ),
)


def record(folder: str, utterances: Iterable[tuple[str, int, int, str, str]], references: str) -> None:
    voices, rows = [Voice(name) for name in VOICES], []
    (HERE / folder).mkdir(exist_ok=True)
    for id, voice, seed, text, meaning in utterances:
        samples = voices[voice].speak(text, SNR, seed)
        decoder = pocketsphinx.Decoder(loglevel="FATAL", fwdflatwbeam=WORD_BEAM)
        decoder.start_utt()
        decoder.process_raw((samples * 32767).astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        rows.append({"id": id, "text": text, "meaning": meaning, "onebest": decoder.hyp().hypstr})
        decoder.get_lattice().write_htk(str(path := HERE / folder / f"{id}.slf"))
        if folder != "travel":
            path.with_suffix(".slf.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
            path.unlink()
    (HERE / references).write_text("".join(json.dumps(row) + "\n" for row in rows), encoding="utf-8")


def sampled() -> Iterator[tuple[str, int, int, str, str]]:
    """The grammar's first sentences for one seed, with none left out."""
    examples = stream(read_grammar(HERE.parent / "grammars" / "travel.jsgf"), SAMPLED, 2026)
    for i, example in enumerate(examples):
        yield f"s{i:02}", i % 2, i, example.text, format_meaning(example.meaning)


def orders() -> Iterator[tuple[str, int, int, str, str]]:
    for i, (text, meaning) in enumerate(ORDERS):
        yield f"o{i:02}", i % 2, i, text, format_meaning(parse_meaning(meaning))


def main() -> None:
    sets = {
        "travel": (UTTERANCES, "references.jsonl"),
        "sampled": (sampled(), "sampled.jsonl"),
        "orders": (orders(), "orders.jsonl"),
    }
    for folder in sys.argv[1:] or sets:
        record(folder, *sets[folder])


if __name__ == "__main__":
    main()
