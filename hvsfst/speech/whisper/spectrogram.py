"""Whisper's input: the log-mel spectrogram of audio at 16 kHz."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hvsfst.base.arrays import Floats, Singles, singles
from hvsfst.speech.audio.loading import RATE

HOP = 160
"""Samples from one column to the next."""
_WINDOW = 400
_DECADES = 8.0
"""Power is floored at this many factors of ten below its peak."""


def log_mel(samples: Singles, bands: int, columns: int) -> Singles:
    """Shape (bands, columns), with the audio cut or padded with zeros to that length."""
    audio = np.zeros(columns * HOP)
    audio[: len(samples)] = samples[: len(audio)]
    windows = sliding_window_view(np.pad(audio, _WINDOW // 2, "reflect"), _WINDOW)[::HOP][:columns]
    power = np.abs(np.fft.rfft(windows * np.hanning(_WINDOW + 1)[:-1])) ** 2
    decades = np.log10(np.maximum(_mel_filters(bands) @ power.T, 1e-10))
    return singles((np.maximum(decades, decades.max() - _DECADES) + 4) / 4)


@cache
def _mel_filters(bands: int) -> Floats:
    """Triangles of equal area on Slaney's mel scale, which is linear to 15 mels (1 kHz), then logarithmic."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / log_step, bands + 2)
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp(log_step * (mels - 15)))
    hertz = np.fft.rfftfreq(_WINDOW, 1 / RATE)
    corners = sliding_window_view(edges, 3)
    return np.array([np.interp(hertz, three, [0, 2 / (three[2] - three[0]), 0]) for three in corners])
