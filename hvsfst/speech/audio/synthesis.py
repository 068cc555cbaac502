"""Speech from text by Piper, for demos and tests that have no recordings."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import HvsfstError
from hvsfst.speech.audio.loading import RATE

VOICES = ("en_US-ljspeech-medium", "en_US-john-medium")

_PAUSE = 0.3


class Voice:
    """One of rhasspy/piper-voices, downloaded on first use. The same text always sounds the same."""

    def __init__(self, name: str = VOICES[0]) -> None:
        piper, hub, onnx = (extras.require(m, "piper") for m in ("piper", "huggingface_hub", "onnxruntime"))
        path = f"{name[:2]}/{name.replace('-', '/')}/{name}.onnx"
        try:
            weights, config = (
                hub.hf_hub_download("rhasspy/piper-voices", path + end) for end in ("", ".json")
            )
        except Exception as error:  # the hub's client raises whatever its transport does
            raise HvsfstError(f"cannot download the voice {name} ({error}); check the network") from error
        options = onnx.SessionOptions()
        options.intra_op_num_threads = 1
        self._voice = piper.PiperVoice(
            session=onnx.InferenceSession(weights, options, ["CPUExecutionProvider"]),
            config=piper.PiperConfig.from_dict(json.loads(Path(config).read_bytes())),
        )
        self._synthesis = piper.SynthesisConfig(noise_scale=0.0, noise_w_scale=0.0, volume=0.5)

    def speak(self, text: str, snr: float = 40.0, seed: int = 0) -> Singles:
        """Samples at 16 kHz, with a pause at each end, in pink noise that is `snr` decibels weaker."""
        chunks = [chunk.audio_float_array for chunk in self._voice.synthesize(text, self._synthesis)]
        if not chunks:
            raise HvsfstError("found nothing to say; give a sentence")
        soxr = extras.require("soxr", "audio")
        speech = soxr.resample(np.concatenate(chunks), self._voice.config.sample_rate, RATE)
        padded = np.pad(speech, int(_PAUSE * RATE))
        return singles(padded + speech.std() * 10 ** (-snr / 20) * noise(len(padded), seed))


def noise(samples: int, seed: int, slope: float = 1.0) -> Singles:
    """Noise of unit variance whose power falls as frequency ** -slope: 0 is white, 1 pink and 2 brown."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(samples))
    hertz = np.fft.rfftfreq(samples, 1 / RATE).clip(50)
    shaped = np.fft.irfft(spectrum * hertz ** (-slope / 2), samples)
    return singles(shaped / shaped.std())
