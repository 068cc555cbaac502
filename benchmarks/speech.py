"""Audio to meaning on the coffee recordings, beside transcribing and then parsing.

    python benchmarks/speech.py --data DIR [--recognizer NAME]... [--part PART]... [--every N]

DIR holds coffee/, atis/ and snips/, and its parent holds score.py. Times are CPU seconds on one thread.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import os

os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import argparse
import json
import runpy
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from speech_free import greedy, sphinx_transcriber, whisper_transcriber
from speech_rejection import rejection_set
from tqdm import tqdm

import hvsfst
from hvsfst.base.arrays import Singles
from hvsfst.speech.audio.loading import RATE, read_audio
from hvsfst.speech.networks import CtcNetwork
from hvsfst.speech.recognizer import Recognizer

RECOGNIZERS = {
    "pocketsphinx": ("pocketsphinx", 78.0),
    "wav2vec2": ("facebook/wav2vec2-base-960h", 84.0),
    "whisper": ("openai/whisper-base", 97.0),
}
"""Each one's full name, and its target for exact meanings."""
EMPTY_TARGET, SEARCH_SHARE = 90.0, 0.1
PARTS = ["graph", "baseline", "rejection"]


@dataclass
class Clock:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.process_time() - start


Hear = Callable[[Singles], hvsfst.Result]


def listeners(model: hvsfst.Model, short: str, model_data: list[str], clock: Clock) -> dict[str, Hear]:
    """One for "graph" and one for "baseline"."""
    name = RECOGNIZERS[short][0]
    if short == "wav2vec2":  # the steps of Recognizer(model, name), apart, so that each can be timed
        network = CtcNetwork(name)
        search = Recognizer(model, tokens=network.tokens.names, frame=network.frame)
        matrices: dict[bytes, Singles] = {}

        def frames(samples: Singles) -> Singles:
            if samples.tobytes() not in matrices:
                with clock("network"):
                    matrices[samples.tobytes()] = network(samples)
            return matrices[samples.tobytes()]

        return {
            "graph": lambda samples: search.recognize_frames(frames(samples)),
            "baseline": lambda samples: model.parse(greedy(frames(samples), network.tokens)),
        }
    found: dict[str, Hear] = {}
    if model_data != ["baseline"]:
        found["graph"] = partial(Recognizer(model, name).recognize, rate=RATE)
    if "baseline" in model_data:
        transcribe = sphinx_transcriber() if short == "pocketsphinx" else whisper_transcriber(name)
        found["baseline"] = lambda samples: model.parse(transcribe(samples))
    return found


def measure(
    model: hvsfst.Model, short: str, rows: list[dict[str, Any]], ood_log_odds: list[tuple[str, Singles]],
    arguments: argparse.Namespace,
) -> dict[str, Any]:  # fmt: skip
    score, clock = runpy.run_path(str(arguments.data.resolve().parent / "score.py"))["score"], Clock()
    clips = {row["id"]: read_audio(arguments.data / "coffee" / "dev" / f"{row['id']}.wav") for row in rows}
    hear, duration = listeners(model, short, arguments.part, clock), sum(map(len, clips.values())) / RATE
    for listen in hear.values():
        listen(next(iter(clips.values()))[1:])  # the first call loads kernels
    clock.seconds.clear()
    figures: dict[str, Any] = {"recognizer": RECOGNIZERS[short][0], "utterances": len(rows)}
    for part in (part for part in ("graph", "baseline") if part in arguments.part):
        before = clock.seconds.get("network", 0.0)
        with clock(part):
            results = {id: hear[part](clip) for id, clip in tqdm(clips.items(), part, disable=None)}
        decoded = {id: result.to_json()["interpretations"] for id, result in results.items()}
        found = figures[part] = {name: score(rows, decoded)[name] for name in ("exact", "oracle", "ece")}
        for half in ("even", "odd"):
            found[f"exact_{half}"] = score([row for row in rows if row["half"] == half], decoded)["exact"]
        found["rejected"] = sum(not result.meaning for result in results.values())
        seconds = clock.seconds[part] + before  # a network's matrices are made once, and count for both
        found["real_time_factor"] = round(seconds / duration, 3)
        if "network" in clock.seconds:
            found["search_share"] = round(seconds / clock.seconds["network"] - 1, 3)
        for row in rows if part == "graph" and arguments.errors else ():
            if not score([row], decoded)["exact"]:
                print(row["id"], row["meaning"], json.dumps(decoded[row["id"]][:1]), file=sys.stderr)
    if ood_log_odds:
        clips_heard = tqdm(ood_log_odds, "rejection", disable=None)
        empty = Counter(kind for kind, clip in clips_heard if not hear["graph"](clip).meaning)
        figures["empty"] = round(100 * empty.total() / len(ood_log_odds), 2)
        figures["empty_by_kind"] = {
            k: f"{empty[k]}/{n}" for k, n in Counter(k for k, _ in ood_log_odds).items()
        }
    return figures


def verdicts(short: str, figures: dict[str, Any]) -> Iterator[tuple[str, bool]]:
    if graph := figures.get("graph"):
        exact, speed, target = graph["exact"], graph["real_time_factor"], RECOGNIZERS[short][1]
        baseline = f"; baseline {figures['baseline']['exact']}%" if "baseline" in figures else ""
        yield f"exact {exact}% (target {target}{baseline})", exact >= target
        if share := graph.get("search_share"):
            yield f"search takes {share} of the network's time (target {SEARCH_SHARE})", share < SEARCH_SHARE
        else:
            yield f"real-time factor {speed} (target 1)", speed < 1
    if (empty := figures.get("empty")) is not None:
        yield f"empty on {empty}% of other audio (target {EMPTY_TARGET})", empty >= EMPTY_TARGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--recognizer", action="append", choices=list(RECOGNIZERS), help="all, by default")
    parser.add_argument("--half", choices=["even", "odd"], help="settings were chosen on the even rows")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth clip only")
    parser.add_argument("--part", action="append", choices=PARTS, help="all, by default")
    parser.add_argument("--errors", action="store_true", help="print each wrong answer")
    arguments = parser.parse_args()
    arguments.part = arguments.part or PARTS
    coffee = arguments.data / "coffee"
    for needed in (coffee / "dev.jsonl", arguments.data.resolve().parent / "score.py"):
        if not needed.is_file():
            parser.error(f"found no {needed}; give the folder of the corpora")
    if arguments.every < 1:
        parser.error("--every is 1 or more")

    lines = (coffee / "dev.jsonl").read_text(encoding="utf-8").splitlines()
    rows = [{**json.loads(line), "half": "odd" if i % 2 else "even"} for i, line in enumerate(lines)]
    rows = [row for row in rows if arguments.half in (None, row["half"])][:: arguments.every]
    model = hvsfst.train(coffee / "train.jsonl", values=coffee / "values")
    ood_log_odds = (
        list(rejection_set(arguments.data))[:: arguments.every] if "rejection" in arguments.part else []
    )
    missed = False
    for short in arguments.recognizer or RECOGNIZERS:
        figures = measure(model, short, rows, ood_log_odds, arguments)
        print(json.dumps(figures))
        for verdict, met in verdicts(short, figures):
            print(f"{'met   ' if met else 'MISSED'} {short}: {verdict}", flush=True)
            missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    try:
        main()
    except hvsfst.HvsfstError as error:
        sys.exit(f"speech: {error}")
