"""Audio that holds no request of the domain: silence, noise, and other domains' sentences."""

from __future__ import annotations

import json
import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hvsfst.base.arrays import Singles, singles
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.audio.synthesis import VOICES, Voice, noise

SENTENCES = 20
"""From each corpus."""
SNRS = (12.0, 18.0, 24.0, 40.0)


def rejection_set(data: Path, split: str = "test") -> Iterator[tuple[str, Singles]]:
    """Each clip's kind and samples. Settings were chosen on the split `dev`, whose noise differs too."""
    rng = random.Random(split)
    time = np.arange(4 * RATE) / RATE
    for level in (0.0, 1e-4, 1e-3):
        yield "silence", level * noise(len(time), rng.getrandbits(32))
    for slope in (0.0, 1.0, 2.0):
        steady = noise(len(time), rng.getrandbits(32), slope)
        yield "noise", 0.02 * steady
        yield "noise", singles(0.1 * steady * np.sin(np.pi * rng.uniform(2, 5) * time) ** 2)
        yield "noise", singles(0.2 * steady * np.exp(-25 * (time % rng.uniform(0.3, 0.9))))
    voices = [Voice(name) for name in VOICES]
    for corpus in ("atis", "snips"):
        lines = (data / corpus / f"{split}.jsonl").read_text(encoding="utf-8").splitlines()
        for i, line in enumerate(rng.sample(lines, SENTENCES)):
            text, snr = json.loads(line)["text"], SNRS[i // 2 % len(SNRS)]
            yield "speech", voices[i % 2].speak(text, snr, rng.getrandbits(32))
