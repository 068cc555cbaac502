import numpy as np
import pytest
import soundfile

from hvsfst import HvsfstWarning, InputError
from hvsfst.speech.audio.loading import read_audio


def tone(rate, seconds=0.5):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(int(rate * seconds)) / rate)


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype"),
    [("a.wav", 8000, 1, "ULAW"), ("a.wav", 44100, 2, "PCM_24"), ("a.flac", 48000, 6, "PCM_16")],
)
def test_any_rate_and_channels(tmp_path, name, rate, channels, subtype):
    soundfile.write(tmp_path / name, np.tile(tone(rate)[:, None], channels), rate, subtype)
    for given in (tmp_path / name, (tmp_path / name).read_bytes()):
        assert np.abs(read_audio(given) - tone(16000))[200:-200].max() < 0.03


def test_arrays_of_any_type_and_layout():
    wave = tone(16000)
    whole = (wave * 32768).astype(np.int16)
    for given in (whole, whole.tobytes(), whole.tolist(), np.stack([wave, wave]), np.stack([wave, wave], 1)):
        assert np.abs(read_audio(given, 16000) - wave).max() < 1e-3


def test_long_audio_is_refused_or_cut(tmp_path):
    soundfile.write(tmp_path / "long.flac", np.zeros(8000 * 100), 8000)
    with pytest.raises(InputError, match=r"long\.flac: over the limit of 30 seconds"):
        read_audio(tmp_path / "long.flac")
    with pytest.warns(HvsfstWarning, match="first 30 seconds"):
        assert len(read_audio(tmp_path / "long.flac", cut=True)) == 30 * 16000


@pytest.mark.parametrize(
    ("audio", "rate", "problem"),
    [
        (b"RIFF and no more", None, "cannot read it as audio"),
        ("absent.wav", None, "cannot read it"),
        (np.zeros(9), None, "no rate"),
        (np.zeros(9), 16, "found the rate"),
        (np.full(9, np.nan), 16000, "NaN"),
        ({}, 16000, "expected a path or an array"),
    ],
)
def test_bad_audio_is_named(audio, rate, problem):
    with pytest.raises(InputError, match=problem):
        read_audio(audio, rate)
