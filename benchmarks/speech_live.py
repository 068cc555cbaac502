"""What live use with Whisper-base depends on: the start, the memory, and the wait for an answer."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator

import numpy as np
import soundfile
from figures import show
from harness import Harness, read_rows
from service import resident_megabytes, serving
from speech import WHISPER, pico, recordings

import hvsfst
from hvsfst.base.arrays import Singles, singles
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.sphinx.search import pcm

_SERVED_CLIPS, _SHORT_COMMANDS = 200, 20


def live(bench: Harness) -> None:
    """With Home Assistant's English sentences. The service's start is warm: graphs and kernels are cached."""
    model = bench.model("home-en")
    delay = float(np.median(_delays(bench, hvsfst.Recognizer(hvsfst.load(model), WHISPER))))
    clips = recordings(bench.data / "home" / "spoken", ".flac").inputs
    clips += recordings(bench.data / "coffee" / "dev", ".wav").inputs
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    started = time.perf_counter()
    with serving(model, "--recognizer", WHISPER) as (server, ports):
        start = time.perf_counter() - started
        for clip in clips[:_SERVED_CLIPS]:
            soundfile.write(wav := io.BytesIO(), clip, RATE, format="WAV")
            direct.open(f"http://127.0.0.1:{ports['http']}/recognize", wav.getvalue()).close()
        megabytes = resident_megabytes(server.pid)
    show("Whisper-base, live", serve_start_s=start, after_200_clips_MB=megabytes, listen_delay_s=delay)


def _short_commands(bench: Harness) -> list[Singles]:
    """Sentences of up to six words in SVOX Pico's voice, cut where their sound ends."""
    texts = [row["text"] for row in read_rows(bench.data / "home" / "spoken.jsonl")]
    short = [text for text in texts if len(text.split()) <= 6]
    spoken = [pico(text, "en-US") for text in short[::2][:_SHORT_COMMANDS]]
    return [samples[: np.flatnonzero(np.abs(samples) > 0.01)[-1]] for samples in spoken]


def _delays(bench: Harness, recognizer: hvsfst.Recognizer) -> list[float]:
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


def listening_hour(bench: Harness) -> None:
    """An hour through a pipe to `hvsfst listen`: faint noise, with one command at the end of each minute."""
    commands = _short_commands(bench)
    command = [sys.executable, "-m", "hvsfst", "listen", bench.model("home-en"), "-", "--json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    megabytes = []
    actions = 0
    with subprocess.Popen([*command, "--recognizer", WHISPER], **pipes) as listener:
        for minute in range(60):
            samples = 0.003 * noise(60 * RATE, minute)
            speech = commands[minute % len(commands)]
            samples[55 * RATE :][: len(speech)] += speech
            listener.stdin.write(pcm(samples))
            listener.stdin.flush()
            actions += bool(json.loads(listener.stdout.readline())["interpretations"][0]["meaning"])
            megabytes.append(resident_megabytes(listener.pid))
    show("an hour, 60 commands", actions=actions, at_30_minutes_MB=megabytes[29], at_60_MB=megabytes[59])
