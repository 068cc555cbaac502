"""Fit the scorer's prior weights, and write them to hvsfst/decoding/scoring/prior.json.

Run it after changing a feature or how the graph is trained. It takes about an hour, and needs the extras
`all` and `piper`. It reads development sets alone; every figure on one of them is marked as tuned on.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from acting import Task, app, as_other_domain, canonical, home_assistant, trained, tuning_apps
from figures import ROOT
from harness import Harness, Row, parser_for, read_rows, work_folder

import hvsfst
from hvsfst.decoding.candidates.candidate import Candidate
from hvsfst.decoding.decoder import with_other_domains
from hvsfst.decoding.model import Request, decoder_of, prepare
from hvsfst.decoding.scoring.hearing import gist, mishearing_features
from hvsfst.decoding.scoring.scorer import GROUPS, PRIOR, Weights, prior_weights, score
from hvsfst.meanings.syntax import intents_of
from hvsfst.speech.audio.loading import read_audio
from hvsfst.speech.audio.synthesis import VOICES, Voice
from hvsfst.speech.result import Hypothesis, RecognitionResult
from hvsfst.speech.understanding import Understanding
from hvsfst.training.scoring.regression import Case, Choice, choices_of, fit_weights

START: Weights = {
    "source": {
        "template": 4.0,
        "wildcard_words": -2.0,
        "negated_clause": 3.0,
        "inversion": 1.0,
        "contrast": 2.5,
    },
    "words": {"unsaid_intents": -2.0},
    "despite": {"any": -4.0, "negated": -2.0, "conditional": -1.0},
    "refuse": {"slip": -5.0, "no_template": -2.0, "misplaced_type": -2.0, "heard_as_listed": -5.0},
    "domain": {"bias": -2.0, "template": -3.0, "doubt": -1.0, "replaced_keyword": 1.0},
    "heard": {
        "mismatch": 1.0,
        "bad_fit": 1.0,
        "good_fit": 0.5,
        "lost_cue": 2.0,
        "lost_value": 1.0,
        "unclear_negation": 2.0,
    },
}
"""The mean of the prior on the prior. It speaks for the features that the sets seldom show."""
_LEAST_HEARD = {"sure_replaced_value": 2.0, "sure_lost_cue": 1.0}
"""Set by hand. In these clips the guided search mostly mends a name, so the fit lets "the car door" open the
front door. The floors trade some such mending for that wrong action."""
_PRECISION = 1.0
_REFUSAL_IMPORTANCE = 2.0
"""A wrong action is worse than none, so a sentence that should do nothing counts more."""
_WHISPER = "openai/whisper-base"
_WITH_ENCODER = ("home", "drive", "hotel", "media", "logs")
_FINE_TUNED = (*_WITH_ENCODER, "calendar", "greenhouse", "payments", "warehouse")
_SNRS = (12.0, 18.0, 30.0)


class Parsed(NamedTuple):
    request: Request
    candidates: list[Candidate]
    right: list[Candidate]
    """Empty if the empty meaning is right."""
    importance: float


class Heard(NamedTuple):
    model: hvsfst.Model
    result: RecognitionResult
    meaning: str


def parsed(
    model: hvsfst.Model, heard: Any, row: Row, importance: float, is_corpus: bool = False
) -> Iterator[Parsed]:
    """If no candidate is right, an app is best refused. In a corpus, those with the right intents will do."""
    request = prepare(model, heard, context=row.get("context"))
    if request.utterance.is_silent:
        return
    candidates = request.decoder.candidates(request.utterance, request.settings)
    sound = [one for one in candidates if one.parse.meaning and not any(o.is_fatal for o in one.objections)]
    wanted = canonical(row["meaning"])
    right = [one for one in sound if canonical(one.parse.meaning) == wanted]
    if wanted and is_corpus and not right:
        right = [one for one in sound if intents_of(one.parse.meaning.lower()) == intents_of(wanted)]
        if not right:
            return
    yield Parsed(request, candidates, right, importance * (1.0 if right else _REFUSAL_IMPORTANCE))


def sentences(bench: Harness) -> Iterator[Parsed]:
    def rows(name: str) -> list[Row]:
        return read_rows(bench.data / f"{name}.jsonl")

    home = home_assistant(bench)
    home.rows.extend(read_rows(ROOT / "benchmarks" / "tuning" / "home-assistant.jsonl"))
    home.rows.extend(rows("home/en-other")[::4] + rows("home/en")[::4])
    clinc = Task("clinc-10", rows("clinc/dev")[::5] + rows("clinc/dev-other")[:150])
    for task, importance in (
        *((one, 1.0) for one in (*tuning_apps(bench), home)),
        (app(bench, "logs"), 0.7),
        (clinc, 0.4),
        *((app(bench, name).variant("encoder"), 0.6) for name in _WITH_ENCODER),
        *((app(bench, name).variant("tuned"), 0.5) for name in _FINE_TUNED),
        (clinc.variant("tuned"), 0.4),
    ):
        model = trained(task, bench)
        yield from (one for row in task.rows for one in parsed(model, row["text"], row, importance))
    snips = rows("snips/dev")
    orders = rows("pizza/train")
    bench.model("pizza-80", bench.write_rows("pizza-80.jsonl", orders[:80]), *bench.training("pizza")[1:])
    for task, importance in (
        (Task("snips-10-1", snips[::2]), 1.2),
        (Task("snips-10-1-tuned", snips[::2]), 0.4),
        (Task("snips-70", snips[1::2]), 0.8),
        (Task("pizza-80", orders[80:] + as_other_domain(snips[::12])), 0.25),
        (Task("pizza", rows("pizza/dev")[::2] + as_other_domain(snips[1::12])), 0.25),
        (Task("atis-200", rows("atis/dev")[::2] + as_other_domain(snips[::10])), 0.3),
        (Task("atis", rows("atis/dev") + as_other_domain(snips[::4])), 0.3),
    ):
        model = trained(task, bench)
        yield from (one for row in task.rows for one in parsed(model, row["text"], row, importance, True))


def close_calls(bench: Harness) -> Iterator[Parsed]:
    """A request beside a sentence to refuse, as two guesses that are as often right as they claim."""
    for task in tuning_apps(bench):
        model = trained(task, bench)
        refused = [
            row["text"] for row in task.rows if not (row["meaning"] or model.parse(row["text"]).meaning)
        ]
        requests = [row for row in task.rows if row["meaning"] and model.parse(row["text"]).meaning]
        for row, other in zip(requests[::3], refused[::2], strict=False):
            for rival, share in ((f"don't {row['text']}", 0.5), (other, 0.8)):
                heard = [(row["text"], 1 - share), (rival, share)]
                if not model.parse(rival).meaning:
                    yield from parsed(model, heard, row, 1 - share)
                    yield from parsed(model, heard, {"meaning": ""}, share / _REFUSAL_IMPORTANCE)


def lattices(bench: Harness) -> Iterator[Parsed]:
    for name, source, references, step in (
        ("atis", "atis/dev-lattices", "atis", 2),
        ("snips-70", "snips/dev.lat.txt.gz", "snips", 3),
        ("atis", "snips/dev.lat.txt.gz", None, 12),
    ):
        model = hvsfst.load(bench.model(name))
        rows = {row["id"]: row for row in app(bench, references).rows} if references else {}
        for lattice in list(hvsfst.read(bench.data / source))[::step]:
            yield from parsed(model, lattice, rows.get(lattice.id, {"meaning": ""}), 0.2, True)


def recordings(bench: Harness) -> Iterator[Heard]:
    """What Whisper and a CTC model hear in real and synthetic speech, with the right meanings."""
    data, work = bench.data, bench.work
    coffee = app(bench, "coffee")
    for name, task, folder in (
        ("natural", home_assistant(bench), "home/natural"),
        ("spoken", Task("home-en", read_rows(data / "home" / "spoken.jsonl")), "home/spoken"),
        ("coffee", coffee, "coffee/dev"),
    ):
        model = trained(task, bench)
        clips = (read_audio(next((data / folder).glob(f"{row['id']}.*")), None) for row in task.rows)
        yield from _heard(model, task.rows, _by_whisper(model, clips), work / f"{name}.heard.json")
    everyday = Task("home-en", read_rows(ROOT / "benchmarks" / "tuning" / "home-assistant.jsonl"))
    for task in (app(bench, "home"), app(bench, "drive"), everyday):
        model = trained(task, bench)
        yield from _heard(
            model, task.rows, _by_whisper(model, _spoken(task)), work / f"{task.name}.heard.json"
        )
    model = trained(coffee, bench)
    yield from _heard(
        model, coffee.rows, _by_ctc(model, coffee.rows, data / "coffee"), work / "ctc.heard.json"
    )


def _spoken(task: Task) -> Iterator[Any]:
    voices = [Voice(name) for name in VOICES]
    yield from (voices[at % 2].speak(row["text"], _SNRS[at % 3], at) for at, row in enumerate(task.rows))


def _by_whisper(model: hvsfst.Model, clips: Iterator[Any]) -> Iterator[RecognitionResult]:
    yield from map(hvsfst.Recognizer(model, _WHISPER)._hear, clips)


def _by_ctc(model: hvsfst.Model, rows: Sequence[Row], folder: Path) -> Iterator[RecognitionResult]:
    search = hvsfst.Recognizer(model, tokens=folder / "ctc.tokens.txt")._search
    frames = np.load(folder / "dev.ctc.npz")
    yield from (search.search(search.frames(frames[row["id"]])) for row in rows)


def _heard(
    model: hvsfst.Model, rows: Sequence[Row], results: Iterator[RecognitionResult], cache: Path
) -> Iterator[Heard]:
    if not cache.exists():
        cache.write_text(json.dumps([astuple(result) for result in results]))
    for row, (hypotheses, *rest) in zip(rows, json.loads(cache.read_text()), strict=True):
        found = [Hypothesis(tuple(map(tuple, words)), cost) for words, cost in hypotheses]
        yield Heard(model, RecognitionResult(found, *rest), row["meaning"])


def guided(clips: Sequence[Heard]) -> Iterator[Parsed]:
    """The guided readings that have the right meaning, which show how a template weighs in a lattice."""
    for model, result, meaning in clips:
        if meaning and result.hypotheses:
            found = parsed(model, Understanding(model).lattice(result), {"meaning": meaning}, 0.4)
            yield from (one for one in found if one.right)


def text_case(one: Parsed, weights: Weights) -> Case:
    decoder = one.request.decoder
    decoder.weights = weights
    scored = score(one.candidates, weights)
    domain = decoder.of_domain(scored, one.candidates, one.request.utterance)

    def is_right(candidate: Candidate | None) -> bool:
        return any(candidate is right for right in one.right) if candidate else not one.right

    return Case(choices_of(scored, domain, weights, is_right), one.importance)


def hearing_case(clip: Heard, weights: Weights) -> Case:
    """The first guided meaning is kept, or gives way to the free reading. If both err, none is better."""
    decoder = decoder_of(clip.model)
    decoder.weights = weights
    understanding = Understanding(clip.model)
    request = prepare(clip.model, understanding.lattice(clip.result))
    first = with_other_domains(request.decide(), request.settings)[0]
    free = understanding.free_reading(clip.result)
    features = {
        ("heard", name): value for name, value in mishearing_features(first, free, decoder.usage).items()
    }
    is_right = [canonical(one.meaning) == canonical(clip.meaning) for one in (first, free.ranked[0])]
    if gist(first) == gist(free.ranked[0]):
        is_right = [True, True]
    elif not any(is_right):
        is_right = [not first.meaning, not free.ranked[0].meaning]
    return Case([Choice(0.0, {}, is_right[0]), Choice(0.0, features, is_right[1])])


def fitted(cases: Sequence[Parsed], clips: Sequence[Heard]) -> Weights:
    """The scores are linear in the weights only nearby, so the fit is made again from its own result.

    A recogniser with no clear transcript keeps its own odds of other audio, of which these clips have none.
    """
    weights = prior_weights()
    for _ in range(3):
        weights = {group: weights.get(group, {}) for group in GROUPS}
        weights = fit_weights([text_case(one, weights) for one in cases], START, lambda _: _PRECISION)
    weights = {group: weights.get(group, {}) for group in GROUPS}
    hearing = [hearing_case(clip, weights) for clip in clips if clip.result.clarity]
    heard = fit_weights(hearing, START, lambda _: _PRECISION)["heard"]
    floors = {name: max(heard.get(name, 0.0), least) for name, least in _LEAST_HEARD.items()}
    return weights | {"heard": heard | floors}


def main() -> None:
    arguments = parser_for(__doc__, ()).parse_args()
    warnings.simplefilter("ignore", hvsfst.HvsfstWarning)
    bench = Harness(arguments.data, work_folder(arguments.work, "prior"))
    clips = list(recordings(bench))
    cases = [*sentences(bench), *close_calls(bench), *lattices(bench), *guided(clips)]
    PRIOR.write_text(json.dumps(fitted(cases, clips), indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
