"""Numbers and closed slots: whether values come back whole, and what checking them costs."""

from __future__ import annotations

import time
from random import Random

from harness import Harness, read_rows, show
from num2words import num2words
from typed_cases import typed_cases

import hvsfst
from hvsfst.decoding.model import decoder_of
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning

_AMOUNTS = 500


def values(bench: Harness) -> None:
    typed_cases(bench)
    _spelt_amounts(bench)
    _home(bench)
    _cost(bench)


def _spelt_amounts(bench: Harness) -> None:
    """From twenty examples whose amounts are all in digits."""
    examples = bench.data.parent / "faults" / "spelt-number-truncated" / "pay.txt"
    model, random, whole = hvsfst.load(bench.model("pay", examples)), Random(0), 0
    for amount in random.sample(range(1, 30_001), _AMOUNTS):
        said = num2words(amount)
        said = random.choice([said, said.replace(" and", "").replace(",", "").replace("-", " ")])
        best = model.parse(random.choice(["send {} dollars to ann", "pay bob {} dollars"]).format(said))[0]
        whole += [slot.resolved for slot in best.slots if slot.path[-1] == "amount"] == [amount]
    show("spelt amounts from 1 to 30,000", whole=whole, of=_AMOUNTS)


def _home(bench: Harness) -> None:
    app = bench.data / "apps" / "home"
    rows, given = read_rows(app / "dev.jsonl"), (app / "train.jsonl", "--values", app / "values")
    for name, options in (("declared", ("--slots", app / "slots.yaml")), ("undeclared", ())):
        model = hvsfst.load(bench.model(f"home-{name}", *given, *options))
        for kind in ("number", "unknown-value"):
            right = [
                model.parse(row["text"]).meaning == format_meaning(parse_meaning(row["meaning"]))
                for row in rows
                if row["kind"] == kind
            ]
            show(f"home app, slots {name}, {kind} rows", right=sum(right), of=len(right))


def _cost(bench: Harness) -> None:
    """The same model with and without the slot checks, in turns, so that both meet the same machine."""
    model = hvsfst.load(bench.model("atis"))
    decoder, texts = decoder_of(model), [row["text"] for row in read_rows(bench.data / "atis" / "dev.jsonl")]
    checks, seconds = decoder.proposer.slots, {True: 0.0, False: 0.0}
    for is_timed, is_checked in [(False, True), *[(True, True), (True, False)] * 3]:
        decoder.proposer.slots, started = checks if is_checked else None, time.process_time()
        for text in texts:
            model.parse(text)
        seconds[is_checked] += is_timed * (time.process_time() - started) / 3 / len(texts)
    show("an ATIS sentence", ms=1e3 * seconds[True], ms_with_no_slot_checks=1e3 * seconds[False])
