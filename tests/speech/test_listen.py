"""Endless audio, spoken by SVOX Pico. No test opens a real microphone."""

import contextlib
import io
import json
import signal
import subprocess
import sys
import tracemalloc
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr
from click.testing import CliRunner
from py_nanotts import NanoTTS
from support import SHARED, needs_shared, run

import hvsfst
from hvsfst import HvsfstError, HvsfstWarning, InputError
from hvsfst.cli import cli
from hvsfst.speech.audio import endpointing, sources
from hvsfst.speech.audio.endpointing import FRAME, Endpointer
from hvsfst.speech.audio.loading import mono, read_audio
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.listening import results

ON, OFF = 'on(room="kitchen")', 'off(room="attic")'


def quiet(seconds):
    return 0.001 * noise(int(16000 * seconds), 0)


def said(text):
    """With no silence at either end."""
    samples = mono(NanoTTS().speak(text, voice="en-US"))
    loud = np.flatnonzero(np.abs(samples) > 0.01)
    return samples[loud[0] : loud[-1]] + quiet(10)[: loud[-1] - loud[0]]


def pcm(*parts, rate=16000):
    samples = soxr.resample(np.concatenate(parts), 16000, rate)
    return (32767 * samples.clip(-1, 1)).astype("<i2").tobytes()


def wav(samples, rate, subtype="PCM_16", format="WAV"):
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format=format)
    return file.getvalue()


@pytest.fixture(scope="module")
def on():
    return said("turn on the kitchen light")


@pytest.fixture(scope="module")
def off():
    return said("attic lights off")


@pytest.fixture(scope="module")
def ear(lights):
    return hvsfst.Recognizer(lights)


@pytest.mark.parametrize(("rate", "size"), [(16000, 1 << 20), (8000, 333), (44100, 4097), (48000, 7)])
def test_any_rate_in_any_chunks_with_speech_at_both_ends(ear, on, off, rate, size):
    data = pcm(on, quiet(1.2), off, rate=rate)
    first, second = ear.listen((data[at : at + size] for at in range(0, len(data), size)), rate=rate)
    assert (first.meaning, second.meaning) == (ON, OFF)
    assert (first.id, first[0].text) == ("0.00", "turn on the kitchen light")
    assert 0.3 < len(on) / 16000 + 1.2 - float(second.id) < 0.6


@needs_shared
def test_real_orders_in_noise(coffee):
    folder = SHARED / "data" / "coffee" / "dev"
    clips = [read_audio(folder / f"coffee-{number}.wav") for number in ("012", "072")]
    recognizer = hvsfst.Recognizer(coffee)
    heard = [result.meaning for result in recognizer.listen(io.BytesIO(pcm(*clips, rate=22050)), rate=22050)]
    assert heard == [recognizer.recognize(clip, rate=16000).meaning for clip in clips] and all(heard)


def test_a_hesitation_does_not_end_an_utterance(lights_file, on):
    audio = np.concatenate([said("turn on the"), quiet(0.5), said("kitchen light"), quiet(1)])
    assert [result.meaning for result in hvsfst.listen(lights_file, audio)] == [ON]


def test_the_answer_needs_under_a_second_of_what_follows(ear, on):
    after = iter(np.split(quiet(3), 30))
    assert next(ear.listen(chunk for part in ([on], after) for chunk in part)).meaning == ON
    assert len(list(after)) > 20


def test_silence_noise_and_music_give_nothing(ear):
    time = np.arange(8000) / 16000
    notes = [
        sum(np.sin(2 * np.pi * 220 * 2 ** (pitch / 12) * k * time) / k for k in range(1, 8))
        * np.exp(-4 * time)
        for pitch in (0, 4, 7, 12, 7, 5, 2, 0)
    ]
    sounds = [np.zeros(32000), *(0.1 * noise(32000, 0, slope) for slope in (0, 1, 2)), 0.2 * np.hstack(notes)]
    assert [result.meaning for result in ear.listen(sounds) if result.meaning] == []


@pytest.fixture
def scripted(monkeypatch):
    """Listens to frames that each hold their own probability of speech, and notes the lengths recognised."""
    detector = SimpleNamespace(process_samples=lambda frame: frame[0])
    monkeypatch.setattr(endpointing, "voice_detector", lambda: detector)
    calls = []

    def recognize(samples):
        calls.append(len(samples) // FRAME)
        return SimpleNamespace(frames=calls[-1])

    def listen(*runs):
        chunks = (run if run is sources.GAP else np.full(run[1] * FRAME, run[0]) for run in runs)
        return [one.frames for one in results(sources.Source(16000, chunks), Endpointer(), recognize)], calls

    return listen


def test_an_utterance_is_recognised_once_with_its_lead_and_tail(scripted):
    assert scripted((0.0, 99), (0.9, 30), (0.4, 5), (0.0, 99), (0.9, 2), (0.0, 99)) == ([59], [59])


def test_an_early_answer_is_dropped_if_the_speaker_goes_on(scripted):
    assert scripted((0.9, 30), (0.0, 21), (0.9, 10), (0.0, 22)) == ([69], [38, 69])


def test_no_part_of_an_endless_utterance_is_heard(scripted):
    with pytest.warns(HvsfstWarning, match="0.00 s is given no meaning: it ran over 30 seconds"):
        assert scripted((0.9, 2000), (0.0, 30), (0.9, 10))[0] == [0, 26]


@pytest.mark.parametrize("before", [(0.9, 10), (0.0, 10)])
def test_nor_is_one_that_lost_audio(scripted, before):
    with pytest.warns(HvsfstWarning, match="some of it was lost"):
        assert scripted(before, sources.GAP, (0.9, 20), (0.0, 30), (0.9, 10))[0] == [0, 26]


def test_audio_lost_in_silence_costs_nothing(scripted):
    assert scripted((0.0, 10), sources.GAP, (0.0, 30), (0.9, 10))[0] == [26]


@pytest.mark.filterwarnings("ignore:the speech at")
@pytest.mark.parametrize("probability", [0.0, 0.9])
def test_old_audio_is_not_kept(scripted, probability):
    tracemalloc.start()
    scripted(*[(probability, 30)] * 125)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6  # 30 seconds take 1.9 MB, and these two minutes 7.7


def test_a_wav_header_gives_the_rate(lights_file, on):
    data = wav(soxr.resample(on, 16000, 48000), 48000, format="WAVEX")
    done = CliRunner().invoke(cli, ["listen", str(lights_file), "-", "-n", "1"], input=data)
    assert done.exit_code == 0
    assert done.stdout.startswith("0.00: turn on the kitchen light\n") and done.stdout.endswith(f"  {ON}\n")


@pytest.mark.parametrize(
    ("audio", "options", "message"),
    [
        (io.BytesIO(wav(np.zeros((9, 2)), 16000)), {}, "2 channel"),
        (io.BytesIO(wav(np.zeros(9), 16000, "FLOAT")), {}, "32 bits"),
        (io.BytesIO(wav(np.zeros(9), 16000, format="FLAC")), {}, "found FLAC"),
        (io.BytesIO(b"RIFF1234WAVEfmt "), {}, "damaged WAV"),
        (io.StringIO("text"), {}, "open it as 'rb'"),
        ("order.wav", {}, "expected '-'"),
        (b"", {"rate": 16}, "found the rate"),
        (b"", {"pause": 0}, "pause is"),
        (b"", {"device": 1}, "give one"),
    ],
)
def test_bad_input_is_refused_at_once(ear, audio, options, message):
    with pytest.raises(InputError, match=message):
        ear.listen(audio, **options)


@pytest.mark.parametrize("ending", ["ctrl-c", "reader leaves"])
def test_the_command_answers_while_its_pipe_is_open_and_stops_cleanly(lights_file, on, ending):
    command = [sys.executable, "-m", "hvsfst", "listen", str(lights_file), "-", "--json", "--rate", "8000"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    hears_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, bufsize=0, preexec_fn=hears_ctrl_c, **pipes) as process:
        process.stdin.write(pcm(on, quiet(1.2), rate=8000))
        assert json.loads(process.stdout.readline())["interpretations"][0]["meaning"] == ON
        if ending == "ctrl-c":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.write(pcm(on, quiet(1.2), rate=8000))
        assert (process.wait(60), process.stderr.read()) == (0, b"")


class FakeSoundDevice:
    """A microphone at 48 kHz that delivers all its blocks as soon as it is opened."""

    PortAudioError = type("PortAudioError", (Exception,), {})

    def __init__(self, data):
        self.data, self.is_open = data, False

    def query_devices(self, device, kind):
        if self.data is None:
            raise self.PortAudioError("Error querying device -1")
        return {"default_samplerate": 48000.0}

    @contextlib.contextmanager
    def RawInputStream(self, blocksize, callback, **options):
        for at in range(0, len(self.data), 2 * blocksize):
            callback(
                self.data[at : at + 2 * blocksize], blocksize, None, SimpleNamespace(input_overflow=False)
            )
        self.is_open = True
        try:
            yield
        finally:
            self.is_open = False


def test_a_microphone_is_heard_at_its_own_rate_and_released(ear, on, monkeypatch):
    monkeypatch.setitem(
        sys.modules, "sounddevice", device := FakeSoundDevice(pcm(on, quiet(1.2), rate=48000))
    )
    listening = ear.listen()
    assert next(listening).meaning == ON and device.is_open
    listening.close()
    assert not device.is_open


def test_a_stale_command_is_dropped_and_a_dead_microphone_is_named(ear, on, off, monkeypatch):
    data = pcm(on, quiet(10), off, quiet(1.2), rate=48000)
    monkeypatch.setitem(sys.modules, "sounddevice", FakeSoundDevice(data))
    monkeypatch.setattr(sources, "_STALLED", 0.01)
    listening = ear.listen()
    assert [result.meaning for result in islice(listening, 1)] == [OFF]
    with pytest.raises(HvsfstError, match="the microphone gave nothing"):
        next(listening)


def test_no_microphone_is_one_line(lights_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", FakeSoundDevice(None))
    done = run("listen", lights_file)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "found no microphone" in done.stderr
