"""What live use depends on: Whisper's time and memory, and `listen`. These are parts of speech.py."""

from __future__ import annotations

import io
import json
import os
import re
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import speech_peers as peers
from figures import ROOT, show
from harness import run
from py_nanotts import NanoTTS
from service import resident_megabytes

import hvsfst
from hvsfst.base.arrays import Singles, singles
from hvsfst.speech.audio.loading import RATE, mono
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.sphinx.search import pcm

WHISPER, RELEASE = "openai/whisper-base", "66c4f54"
_TIMED_CLIPS, _SERVED_CLIPS, _SHORT_COMMANDS = 6, 200, 20
_RELEASED_RECOGNIZER = """
import sys, time, hvsfst
recognizer = hvsfst.Recognizer(hvsfst.load(sys.argv[1]), sys.argv[2])
for path in sys.stdin:
    started = time.process_time()
    recognizer.recognize(path.strip())
    print(time.process_time() - started, flush=True)
"""

Timer = Callable[[Singles], float]
"""The CPU seconds that a clip takes."""


def _timer(work: Callable[[Singles], object]) -> Timer:
    def seconds(clip: Singles) -> float:
        started = time.process_time()
        work(clip)
        return time.process_time() - started

    return seconds


@contextmanager
def _released(bench: Any, name: str) -> Iterator[Timer]:
    """The last release, which ran Whisper on torch, with a model of its own, in another process."""
    tree = (bench.work / RELEASE).resolve()
    tree.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE, "hvsfst"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    python = (sys.executable, "-P")
    variables = {**os.environ, "PYTHONPATH": str(tree)}
    model = bench.work / f"{name}-{RELEASE}.hvs"
    if not model.exists():
        run(*python, "-m", "hvsfst", "train", *bench.training(name), "-q", "-o", model, environment=variables)
    command = [*python, "-c", _RELEASED_RECOGNIZER, str(model), WHISPER]
    pipes: Any = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, env=variables, **pipes) as child:

        def seconds(clip: Singles) -> float:
            soundfile.write(bench.work / "clip.wav", clip, RATE)
            print(bench.work / "clip.wav", file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield seconds


def whisper_speed(bench: Any) -> None:
    """The three systems take each clip in turns, after one clip that is not counted."""
    free = _timer(peers.transformers_whisper(WHISPER))
    for name, model, clips in (
        ("coffee", bench.coffee, bench.orders),
        ("home-en", bench.home, bench.commands),
    ):
        recognizer = hvsfst.Recognizer(model, WHISPER)
        ours = _timer(lambda clip, recognizer=recognizer: recognizer.recognize(clip, rate=RATE))
        count = len(clips.inputs) - 1 if bench.whole else _TIMED_CLIPS
        chosen = [clips.inputs[i] for i in np.linspace(0, len(clips.inputs) - 1, count + 1, dtype=int)]
        with _released(bench, name) as released:
            times = [[timer(clip) for timer in (ours, released, free)] for clip in chosen]
        now, before, transformers = np.mean(times[1:], 0).tolist()
        show(
            f"{clips.name}, Whisper-base", clips=count, seconds_a_clip=now, last_release_s=before,
            times_the_release=before / now, free_transformers_s=transformers,
            times_transformers=transformers / now,
        )  # fmt: skip


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def whisper_service(bench: Any) -> None:
    """`hvsfst serve` with the home model, whose start is warm: the graphs and kernels are cached."""
    hvsfst.Recognizer(bench.home, WHISPER).recognize(bench.commands.inputs[0], rate=RATE)
    command = [sys.executable, "-m", "hvsfst", "serve", str(bench.file("home-en")), "--http", "0"]
    variables = {name: value for name, value in os.environ.items() if name != "HVSFST_TOKEN"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--recognizer", WHISPER], stderr=subprocess.PIPE, text=True, env=variables
    ) as server:
        try:
            ready = next(line for line in server.stderr if "ready on" in line)
            start = {"start_s": time.perf_counter() - started, "start_CPU_s": _cpu_seconds(server.pid)}
            at_start = resident_megabytes(server.pid)
            address = re.findall(r"http://[\d.]+:\d+", ready)[0]
            for clip in [*bench.commands.inputs, *bench.orders.inputs][:_SERVED_CLIPS]:
                soundfile.write(wav := io.BytesIO(), clip, RATE, format="WAV")
                direct.open(f"{address}/recognize", wav.getvalue()).close()
            at_end = resident_megabytes(server.pid)
        finally:
            server.terminate()
    show("home, Whisper-base", **start, at_start_MB=at_start, after_200_clips_MB=at_end)


def listening(bench: Any) -> None:
    recognizer = hvsfst.Recognizer(bench.home, WHISPER)
    _one_stream(bench, recognizer)
    for name in (WHISPER, "pocketsphinx"):
        delays = _delays(bench, recognizer if name == WHISPER else hvsfst.Recognizer(bench.home, name))
        show(f"the answer's delay, {name}", clips=len(delays), median_s=np.median(delays), most_s=max(delays))
    sounds = [
        *(level * noise(20 * RATE, 1, slope) for level in (1e-4, 0.1) for slope in (0, 1, 2)),
        *_music(),
    ]
    heard = list(recognizer.listen(sounds))
    seconds = sum(map(len, sounds)) // RATE
    actions = sum(bool(result.meaning) for result in heard)
    show("silence, noise and synthetic music", seconds=seconds, utterances=len(heard), actions=actions)


def _one_stream(bench: Any, recognizer: hvsfst.Recognizer) -> None:
    """The home clips end to end, a second apart. A clip is right if its one action is the reference."""
    rows, clips = bench.commands.rows, [np.pad(clip, (RATE, 0)) for clip in bench.commands.inputs]
    ends = np.cumsum([len(clip) / RATE for clip in clips])
    actions: list[list[hvsfst.Result]] = [[] for _ in rows]
    for result in recognizer.listen(clips):
        if result.meaning:
            actions[np.searchsorted(ends, float(result.id))].append(result)
    pairs = zip(rows, actions, strict=True)
    single = {row["id"]: found[0].to_json()["interpretations"] for row, found in pairs if len(found) == 1}
    show(
        "home in one stream, Whisper-base", clips=len(rows), exact=bench.scorer(rows, single)["exact"],
        empty=actions.count([]), split=sum(len(found) > 1 for found in actions),
    )  # fmt: skip


def pico(text: str, voice: str) -> Singles:
    """SVOX Pico's speech, which clips at full volume."""
    return mono(NanoTTS().speak(text, voice=voice, volume=0.5))


def _short_commands(bench: Any) -> list[Singles]:
    """Sentences of up to six words in SVOX Pico's voice, cut where their sound ends."""
    texts = [row["text"] for row in bench.commands.rows if len(row["text"].split()) <= 6]
    spoken = [pico(text, "en-US") for text in texts[::2][:_SHORT_COMMANDS]]
    return [samples[: np.flatnonzero(np.abs(samples) > 0.01)[-1]] for samples in spoken]


def _delays(bench: Any, recognizer: hvsfst.Recognizer) -> list[float]:
    """From the end of speech to its result, in pink noise at 20 dB, on a core that has nothing else to do.

    The clock runs with the process's CPU time, and jumps forward to each chunk that is not yet due.
    """
    delays = []
    idle = 0.0

    def paced(samples: Singles) -> Iterator[Singles]:
        nonlocal idle
        idle = -time.process_time()
        for at in range(0, len(samples), step := RATE // 30):
            idle = max(idle, (at + step) / RATE - time.process_time())
            yield samples[at : at + step]

    for seed, speech in enumerate(_short_commands(bench)):
        padded = np.pad(speech, (RATE, 3 * RATE))
        next(recognizer.listen(paced(singles(padded + 0.1 * speech.std() * noise(len(padded), seed)))))
        delays.append(time.process_time() + idle - 1 - len(speech) / RATE)
    return delays


def _music() -> Iterator[Singles]:
    """Random tunes over chords and a beat: plucked, held, and held with a singer's vibrato."""
    random = np.random.default_rng(0)
    seconds = np.arange(RATE * 2 // 5) / RATE
    for decay, vibrato in ((8.0, 0.0), (0.5, 0.0), (0.5, 0.03)):
        phase = 2 * np.pi * seconds + vibrato / 6 * np.sin(2 * np.pi * 6 * seconds)
        for beat in range(100):
            pitches = 196 * 2 ** (np.array([random.choice([0, 2, 4, 7, 9, 12, 14]), -12, -5]) / 12)
            notes = sum(np.sin(k * hertz * phase) / k for hertz in pitches for k in range(1, 12))
            drum = noise(len(seconds), beat, 2 * (beat % 2)) * np.exp(-30 * seconds)
            yield singles(0.05 * (notes * np.exp(-decay * seconds) + drum))


def listening_hour(bench: Any) -> None:
    """An hour through a pipe to `hvsfst listen`: faint noise, with one command a minute."""
    commands = _short_commands(bench)
    command = [sys.executable, "-m", "hvsfst", "listen", str(bench.file("home-en")), "-", "--json"]
    pipes: Any = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    megabytes = []
    answered = 0
    with subprocess.Popen([*command, "--recognizer", WHISPER], **pipes) as listener:
        for minute in range(60):
            samples = 0.003 * noise(60 * RATE, minute)
            speech = commands[minute % len(commands)]
            samples[55 * RATE :][: len(speech)] += speech
            listener.stdin.write(pcm(samples))
            listener.stdin.flush()
            answered += bool(json.loads(listener.stdout.readline())["interpretations"][0]["meaning"])
            megabytes.append(resident_megabytes(listener.pid))
        seconds = _cpu_seconds(listener.pid)
    show(
        "an hour, Whisper-base", commands=len(megabytes), actions=answered, CPU_s=seconds,
        after_20_minutes_MB=megabytes[19], after_40_MB=megabytes[39], after_60_MB=megabytes[59],
    )  # fmt: skip
