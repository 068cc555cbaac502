"""Audio from files and arrays, as one channel at a recogniser's rate."""

from __future__ import annotations

import io
import os
import warnings
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_bytes

RATE = 16_000
MOST_SECONDS = 30
"""The longest utterance. It is Whisper's window, and far more than a request takes."""
SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".sph")
_LEAST_RATE, _MOST_RATE, _MOST_CHANNELS = 1_000, 768_000, 64
_SHORTEST, _FAINTEST = 0.1, 1e-4
"""Audio of fewer seconds, or of a smaller peak-to-peak amplitude, is taken as silence."""


def read_audio(audio: Any, rate: int | None = None, *, to: int = RATE, cut: bool = False) -> Singles:
    """From a path, `-`, a file's bytes, or samples with their `rate`. `cut` lets long audio in."""
    source = audio if isinstance(audio, str | os.PathLike) else None
    try:
        if source is not None or (isinstance(audio, bytes) and rate is None):
            audio, rate = _decode(audio if source is None else read_bytes(source))
        elif rate is None:
            raise InputError("found samples but no rate; give it, as in rate=16000")
        check_rate(rate)
        samples = mono(audio)
        if len(samples) > MOST_SECONDS * rate:
            if not cut:
                raise too_long("; split it into utterances, or use --cut for its start")
            message = f"{source or 'the audio'}: only the first {MOST_SECONDS} seconds are used"
            warnings.warn(message, HvsfstWarning, stacklevel=4)
            samples = samples[: MOST_SECONDS * rate]
    except InputError as error:
        raise error.at(source) from None
    return samples if rate == to else singles(extras.require("soxr", "audio").resample(samples, rate, to))


def is_silence(samples: Singles, rate: int) -> bool:
    return len(samples) < _SHORTEST * rate or bool(np.ptp(samples) < _FAINTEST)


def audio_id(path: PathLike) -> str:
    """A file's name without its suffix, or its two if it is gzipped."""
    return os.path.splitext(os.path.basename(os.fspath(path)).removesuffix(".gz"))[0]


def too_long(remedy: str) -> InputError:
    return InputError(f"over the limit of {MOST_SECONDS} seconds of audio{remedy}")


def check_rate(rate: int) -> None:
    if not (isinstance(rate, int | np.integer) and _LEAST_RATE <= rate <= _MOST_RATE):
        raise InputError(f"found the rate {excerpt(rate)}, expected whole samples a second, such as 16000")


def mono(given: Any) -> Singles:
    """Floats from -1 to 1, integers at full scale, or bytes of 16-bit PCM. Channels are averaged."""
    if isinstance(given, bytes | bytearray | memoryview):
        if len(bytes(given)) % 2:
            raise InputError("found an odd number of bytes, expected 16-bit samples")
        given = np.frombuffer(given, "<i2")
    try:
        samples = np.asarray(given)
    except (ValueError, TypeError, RuntimeError):
        samples = np.asarray(None)
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise InputError(f"found a {type(given).__name__}, expected a path or an array of samples")
    if samples.dtype.kind != "f":
        half = 2 ** (15 if samples.itemsize == 8 else 8 * samples.itemsize - 1)  # a list of ints is 16-bit
        samples = samples / half - (samples.dtype.kind == "u")
    if samples.ndim == 2 and samples.size:
        samples = samples.mean(0 if samples.shape[1] > _MOST_CHANNELS else 1)
    if not np.isfinite(samples).all():
        raise InputError("found a sample that is NaN or infinite; check how the audio was made")
    return singles(samples.ravel() / max(1.0, np.abs(samples).max(initial=0)))


class Resampling:
    """Chunks at any rate as chunks at 16 kHz, with no seams between them."""

    def __init__(self, rate: int) -> None:
        check_rate(rate)
        self._filter = None if rate == RATE else extras.require("soxr", "audio").ResampleStream(rate, RATE, 1)

    def __call__(self, chunk: Any) -> Singles:
        return mono(chunk) if self._filter is None else singles(self._filter.resample_chunk(mono(chunk)))

    def rest(self) -> Singles:
        """What the filter still holds after the last chunk."""
        nothing = np.zeros(0, np.float32)
        return nothing if self._filter is None else singles(self._filter.resample_chunk(nothing, last=True))


def _decode(data: bytes) -> tuple[Singles, int]:
    """No more is unpacked than is needed to tell that the audio is too long."""
    soundfile = extras.require("soundfile", "audio")
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            check_rate(rate := file.samplerate)
            blocks = [np.zeros(0, np.float32)]
            while len(blocks) <= MOST_SECONDS + 1 and len(block := file.read(rate, "float32", True)):
                blocks.append(block.mean(1))
            return np.concatenate(blocks), rate
    except soundfile.LibsndfileError as error:
        reason = error.error_string.rstrip(". ")
        raise InputError(f"cannot read it as audio ({reason}); give a WAV or FLAC file") from None
