"""The Wyoming service, through that package's own client."""

import io
import json
import shutil
import socket
import threading

import numpy as np
import pytest
import soundfile
from service_support import PATIENCE, eventually, read_all, running, speak
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event, read_event, write_event
from wyoming.info import Describe, Info
from wyoming.intent import Entity, Intent, Recognize
from wyoming.ping import Ping

import hvsfst
from hvsfst.service import wyoming_server
from hvsfst.service.connections import Connection

GRAMMAR = """#JSGF V1.0;
grammar lights;
public <on> = turn on the <place> light;
public <off> = turn off the <place> light;
<place> = (kitchen | living room){room};
"""


@pytest.fixture(scope="module")
def listening(tmp_path_factory):
    path = tmp_path_factory.mktemp("service") / "lights.jsgf"
    path.write_text(GRAMMAR)
    with running(hvsfst.train(path, method="grammar"), recognizer="pocketsphinx") as started:
        yield started


def utterance(audio, rate=16000, width=2, channels=1):
    chunks = [AudioChunk(rate, width, channels, audio[i : i + 4801]) for i in range(0, len(audio), 4801)]
    return Transcribe(language="en"), AudioStart(rate, width, channels), *chunks, AudioStop()


def test_it_describes_what_it_offers(service, listening):
    text, speech = (Info.from_event(one.exchange(Describe())[0]) for one in (service, listening))
    assert (text.asr, text.intent[0].models[0].languages) == ([], ["en"])
    assert (speech.asr[0].installed, speech.asr[0].models[0].languages) == (True, ["en"])


@pytest.mark.parametrize("kind", [Transcript, Recognize])
def test_a_meaning_becomes_an_intent(service, kind):
    (event,) = service.exchange(kind("flights from boston to denver"))
    assert Intent.from_event(event) == Intent(
        "flight", [Entity("fromloc.city", "boston"), Entity("toloc.city", "denver")]
    )


def test_several_concepts_become_several_intents():
    examples = [(f"{food} please goodbye", f'bye, food="{food}"') for food in ("thai", "greek", "french")]
    with running(hvsfst.train(examples * 3)) as service:
        events = service.exchange(Transcript("greek please goodbye"), answers=4)
    assert [event.type for event in events] == ["intents-start", "intent", "intent", "intents-stop"]
    assert list(map(Intent.from_event, events[1:3])) == [
        Intent("bye"),
        Intent("food", [Entity("food", "greek")]),
    ]


def test_no_meaning_or_a_doubtful_one_is_not_recognized(service, flights):
    (event,) = service.exchange(Transcript("{{ states }} purple monkey dishwasher"))
    assert (event.type, event.data) == ("not-recognized", {})
    with running(flights, min_probability=1) as strict:
        assert strict.exchange(Transcript("boston to denver"))[0].type == "not-recognized"


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="eSpeak is absent")
@pytest.mark.parametrize(("width", "channels"), [(2, 1), (3, 2), (4, 1)])
def test_speech(listening, width, channels):
    wav = speak("turn on the living room light")
    samples, rate = soundfile.read(io.BytesIO(wav), dtype="int32")
    audio = np.repeat(samples, channels).astype("<i4").view(np.uint8).reshape(-1, 4)[:, -width:].tobytes()
    (event,) = listening.exchange(*utterance(audio, rate, width, channels))
    assert Transcript.from_event(event).text == "turn on the living room light"
    if width == 2:
        answer = json.loads(listening.request("/recognize?id=a", wav)[1])
        assert (answer["id"], answer["interpretations"][0]["meaning"]) == ("a", 'on(room="living room")')


@pytest.mark.parametrize("audio", [b"", bytes(32001)], ids=len)
def test_silence_is_an_empty_transcript(listening, audio):
    assert Transcript.from_event(listening.exchange(*utterance(audio))[0]).text == ""


def test_a_waiting_recording_is_dropped_once_its_client_has_left(listening, monkeypatch):
    heard, ended, release = [], [], threading.Event()
    recognize, eof_received = wyoming_server.recognize_and_transcribe, Connection.eof_received

    def slow(recognizer, samples, *rest, **options):
        heard.append(len(samples))
        assert release.wait(PATIENCE)
        return recognize(recognizer, samples, *rest, **options)

    def send(samples):
        connection = listening.connect("wyoming")
        with connection.makefile("wb") as file:
            for event in utterance(bytes(2 * samples)):
                write_event(event.event(), file)
        connection.shutdown(socket.SHUT_WR)
        return connection

    monkeypatch.setattr(wyoming_server, "recognize_and_transcribe", slow)
    monkeypatch.setattr(Connection, "eof_received", lambda self: ended.append(self) or eof_received(self))
    first = send(1)
    eventually(lambda: heard)
    second = send(2)
    eventually(lambda: len(ended) >= 2 and all(one.is_busy and one.has_left for one in ended[-2:]))
    release.set()
    answers = [read_event(io.BytesIO(read_all(one))).type for one in (first, second)]
    assert (heard, answers) == ([1], ["transcript", "error"])


def test_a_body_that_is_a_path_is_not_opened(listening, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 16000)
    status, answer = listening.request("/recognize", str(tmp_path / "a.wav"))
    assert (status, "cannot read it as audio" in answer) == (400, True)


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (utterance(bytes(31 * 32000)), "30 seconds"),
        (utterance(bytes(100), rate=0), "rate"),
        (utterance(bytes(100), width=0), "width"),
        (utterance(bytes(100), channels="two"), "channels"),
        ([AudioChunk(16000, 2, 1, b"aa"), AudioChunk(8000, 2, 1, b"aa"), AudioStop()], "changed"),
        ([Event("transcript")], "no sentence"),
        ([Transcript("a", "Kitchen")], "give an object"),
        ([Transcript("a", {"tags": "a"})], "list of strings"),
        ([Transcript("a", {"tags": ["a"] * 101})], "at most 100"),
        ([Transcript("a", {"a": "a" * 70_000})], "64 kB"),
        ([Transcript("a " * 2000)], "2000 characters"),
    ],
)
def test_a_bad_request_gets_one_error_and_the_connection_goes_on(listening, events, said):
    error, pong = listening.exchange(*events, Event("unheard-of"), Ping("hello"), answers=2)
    assert (error.type, said in error.data["text"], pong.data["text"]) == ("error", True, "hello")


def test_audio_with_no_recogniser(service):
    assert "--recognizer" in service.exchange(*utterance(bytes(100)))[0].data["text"]


@pytest.mark.parametrize(
    "sent",
    [
        b"GET / HTTP/1.1\r\n\r\n", b"[]\n", b"{}\n", b'{"type": 1}\n', b'{"type": "ping", "data": 3}\n',
        b'{"type": "ping", "data_length": "x"}\n', b'{"type": "ping", "data_length": 1.5}\nab',
        b'{"type": "audio-chunk", "payload_length": 99999999999}\n', b"a" * 200_000, b"[" * 50_000 + b"\n",
    ],
    ids=lambda sent: repr(sent[:30]),
)  # fmt: skip
def test_what_is_no_event_is_refused(service, sent, caplog):
    connection = service.connect("wyoming")
    connection.sendall(sent)
    assert read_all(connection).startswith(b'{"type": "error"')
    assert (service.exchange(Ping())[0].type, caplog.text) == ("pong", "")
