"""Audio to meaning, beside what a user would do instead.

Times are CPU seconds on one thread. Slow peers hear every nth clip, and we are then shown on those clips too.
"""

from __future__ import annotations

import random
import runpy
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import speech_live as live
import speech_peers as peers
from figures import show
from harness import Harness, read_rows
from speech_rejection import rejection_set
from tqdm import tqdm

import hvsfst
from hvsfst.base.arrays import Singles, singles
from hvsfst.speech.audio.loading import RATE, read_audio
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.ctc.tokens import Tokens

WHISPER, WAV2VEC2 = "openai/whisper-base", "facebook/wav2vec2-base-960h"

Hear = Callable[[Any], hvsfst.Result | str]
"""From a clip to our result, or to a peer's one meaning."""


class Clips(NamedTuple):
    name: str
    rows: list[dict[str, Any]]
    inputs: list[Any]


@dataclass
class SpeechHarness(Harness):
    whole: bool = False

    def file(self, name: str) -> Path:
        return self.model(name)

    @cached_property
    def coffee(self) -> hvsfst.Model:
        return hvsfst.load(self.file("coffee"))

    @cached_property
    def home(self) -> hvsfst.Model:
        return hvsfst.load(self.file("home-en"))

    @cached_property
    def orders(self) -> Clips:
        rows = read_rows(self.data / "coffee" / "dev.jsonl")
        return Clips("coffee", rows, [read_audio(self.data / f"coffee/dev/{r['id']}.wav") for r in rows])

    @cached_property
    def commands(self) -> Clips:
        rows = read_rows(self.data / "home" / "spoken.jsonl")
        return Clips("home", rows, [read_audio(self.data / f"home/spoken/{r['id']}.flac") for r in rows])

    @cached_property
    def other_audio(self) -> list[Singles]:
        return [clip for _, clip in rejection_set(self.data)]

    def compare(self, clips: Clips, label: str, ours: Hear, rivals: dict[str, Hear], every: int = 1) -> None:
        """We hear every clip and the rivals every nth, in turns, so that all meet the same machine."""
        every = 1 if self.whole else every
        systems = {label: ours, **rivals}
        answers: dict[str, dict[int, tuple[Any, float]]] = {name: {} for name in systems}
        for hear in systems.values():
            hear(clips.inputs[0])  # the first call loads kernels
        for i, clip in enumerate(tqdm(clips.inputs, label, leave=False, disable=None)):
            for name, hear in systems.items():
                if hear is ours or i % every == 0:
                    start = time.process_time()
                    answers[name][i] = hear(clip), time.process_time() - start
        self._show(clips, label, answers[label])
        for name in systems if every > 1 and rivals else rivals:
            shared = {i: answer for i, answer in answers[name].items() if i % every == 0}
            self._show(clips, name + f", 1 clip in {every}" * (every > 1), shared)

    def left_empty(self, label: str, hear: Hear, every: int = 2) -> None:
        clips = self.other_audio[:: 1 if self.whole else every]
        empty = sum(not hear(clip).meaning for clip in clips)
        show(f"other audio, {label}", clips=len(clips), left_empty=empty)

    @cached_property
    def scorer(self) -> Callable[..., dict[str, float]]:
        return runpy.run_path(str(self.data.parent / "score.py"))["score"]

    def _show(self, clips: Clips, label: str, answers: dict[int, tuple[Any, float]]) -> None:
        rows = [clips.rows[i] for i in answers]
        found, seconds = zip(*answers.values(), strict=True)
        is_ours = isinstance(found[0], hvsfst.Result)
        ranked = [one.to_json()["interpretations"] if is_ours else [{"meaning": one}] for one in found]
        figures = self.scorer(rows, {row["id"]: listed for row, listed in zip(rows, ranked, strict=True)})
        empty = sum(not (listed and listed[0]["meaning"]) for listed in ranked)
        shown = {"clips": len(rows), "exact": figures["exact"], "empty": empty}
        shown |= {"ece": figures["ece"]} if is_ours else {}
        show(f"{clips.name}, {label}", **shown, seconds_a_clip=float(np.mean(seconds)))


def guided(model: hvsfst.Model, name: str) -> Hear:
    return partial(hvsfst.Recognizer(model, name).recognize, rate=RATE)


def coffee_pocketsphinx(bench: SpeechHarness) -> None:
    ours, transcribe = guided(bench.coffee, "pocketsphinx"), peers.sphinx_transcriber()
    free = {"PocketSphinx's own LM, then parse": lambda clip: bench.coffee.parse(transcribe(clip)).meaning}
    bench.compare(bench.orders, "PocketSphinx", ours, free, every=8)
    bench.left_empty("coffee, PocketSphinx", ours)


def coffee_wav2vec2(bench: SpeechHarness) -> None:
    """On the corpus's stored matrices, so the times are of the search alone; and on some clips from audio."""
    folder, rows = bench.data / "coffee", bench.orders.rows
    stored, tokens = np.load(folder / "dev.ctc.npz"), Tokens.of(folder / "ctc.tokens.txt")
    grammar = peers.CoffeeGrammar(folder / "values", tokens)
    rivals = {
        "wav2vec2 greedy, then longest match": lambda frames: grammar.meaning(peers.greedy(frames, tokens)),
        "wav2vec2, an unweighted grammar": grammar.viterbi,
        "wav2vec2, that grammar on our search": grammar.with_our_search,
    }
    search = hvsfst.Recognizer(bench.coffee, tokens=tokens.names).recognize_frames
    bench.compare(Clips("coffee", rows, [stored[row["id"]] for row in rows]), "wav2vec2", search, rivals)
    ours, every = guided(bench.coffee, WAV2VEC2), 1 if bench.whole else 13
    some = Clips("coffee", rows[::every], bench.orders.inputs[::every])
    bench.compare(some, "wav2vec2 with its network" + f", 1 clip in {every}" * (every > 1), ours, {})
    bench.left_empty("coffee, wav2vec2", ours)


def coffee_whisper(bench: SpeechHarness) -> None:
    ours, transcribe = guided(bench.coffee, WHISPER), peers.free_whisper(WHISPER)
    free = {"free Whisper-base, then parse": lambda clip: bench.coffee.parse(transcribe(clip)).meaning}
    bench.compare(bench.orders, "Whisper-base", ours, free, every=8)
    bench.left_empty("coffee, Whisper-base", ours)


def home_pocketsphinx(bench: SpeechHarness) -> None:
    ours = guided(bench.home, "pocketsphinx")
    bench.compare(bench.commands, "PocketSphinx", ours, {})
    bench.left_empty("home, PocketSphinx", ours)


def home_whisper(bench: SpeechHarness) -> None:
    ours, transcribe = guided(bench.home, WHISPER), peers.free_whisper(WHISPER)
    match = peers.hassil_matcher(bench.data / "home" / "en.yaml")
    free = {"free Whisper-base, then hassil": lambda clip: match(transcribe(clip))}
    bench.compare(bench.commands, "Whisper-base", ours, free, every=4)
    bench.left_empty("home, Whisper-base", ours)


def german_clips(data: Path, places: slice, snrs: tuple[int, ...]) -> Clips:
    """Some of the shuffled sentences in SVOX Pico's German voice, in pink noise at each of `snrs` in turn."""
    rows = read_rows(data / "home" / "de.jsonl")
    random.Random(0).shuffle(rows)
    clips = []
    for i, row in enumerate(rows[places]):
        speech = live.pico(row["text"], "de-DE")
        padded = np.pad(speech, RATE // 4)
        level = speech.std() * 10 ** (-snrs[i % len(snrs)] / 20)
        clips.append(singles(padded + level * noise(len(padded), i)))
    return Clips(f"German at {' to '.join(map(str, snrs[:1] + snrs[1:][-1:]))} dB", rows[places], clips)


def home_german(bench: SpeechHarness) -> None:
    model = hvsfst.load(bench.file("home-de"))
    transcribe = peers.free_whisper(WHISPER, "de")
    match = peers.hassil_matcher(bench.data / "home" / "de.yaml", "de")
    free = {"free Whisper-base, then hassil": lambda clip: match(transcribe(clip))}
    base, small = (guided(model, name) for name in (WHISPER, "openai/whisper-small"))
    for snrs in ((40,), (6, 12, 18, 24)):
        clips = german_clips(bench.data, slice(200 if bench.whole else 40), snrs)
        bench.compare(clips, "Whisper-base", base, free)
        bench.compare(clips, "Whisper-small", small, {})
