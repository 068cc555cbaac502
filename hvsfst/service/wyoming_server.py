"""The Wyoming service: intents from transcripts, and with a recogniser, transcripts from audio."""

from __future__ import annotations

import asyncio
import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

import numpy as np
from wyoming import info
from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event, write_event
from wyoming.intent import Entity, Intent, IntentsStart, IntentsStop, NotRecognized
from wyoming.ping import Pong

from hvsfst.base.arrays import Array
from hvsfst.base.errors import InputError, excerpt
from hvsfst.decoding.hassil.home import not_understood
from hvsfst.service import intents, limits
from hvsfst.service.connections import Address, Listener, connection_of
from hvsfst.service.engine import Engine, Snapshot
from hvsfst.service.errors import Refusal, as_refusal, too_large
from hvsfst.service.speaker import speaker_of
from hvsfst.speech.audio.loading import MOST_SECONDS, RATE, check_rate, too_long
from hvsfst.speech.recognizer import Recognizer, language_code, recognize_and_transcribe

_MAX_CHANNELS = 32
_MAKER = {"name": "hvsfst", "attribution": info.Attribution("hvsfst", "")}


@asynccontextmanager
async def serving(engine: Engine, address: Address, policy: intents.Policy) -> AsyncIterator[Address]:
    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        assert isinstance(reader, _Reader)
        with suppress(OSError, asyncio.CancelledError):  # the client has gone, or the service is stopping
            await _Client(engine, policy, writer).run(reader)

    def make_protocol() -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(_Reader(limits.MAX_MESSAGE), converse)

    async with Listener(make_protocol, _raw_refusal).listen(address) as bound:
        yield bound


class _Reader(asyncio.StreamReader):
    """It bounds the bytes that a header may ask for, and tells a bad event from the end of the stream."""

    async def readline(self) -> bytes:
        line = await super().readline()
        self._has_ended = not line
        return line

    async def readexactly(self, n: int) -> bytes:
        if n > limits.MAX_BODY:
            raise too_large("the event", limits.MAX_BODY)
        return await super().readexactly(n)

    async def event(self) -> Event | None:
        self._has_ended = False
        event = None
        with suppress(EOFError, KeyError, TypeError, AttributeError, RecursionError):
            event = await async_read_event(self)
        if self._has_ended or (event and isinstance(event.type, str) and isinstance(event.data, dict | None)):
            return event
        raise Refusal(400, "found no Wyoming event, expected a line of JSON with a type; check the client")


class _Recording:
    """The chunks of one utterance, which all have one format."""

    def __init__(self) -> None:
        self._audio = bytearray()
        self._format = RATE, 2, 1

    def add(self, event: Event) -> None:
        rate, width, channels = format = tuple[Any, ...](map(event.data.get, ("rate", "width", "channels")))
        check_rate(rate)
        are_whole = type(width) is type(channels) is int
        if not (are_whole and width in (2, 3, 4) and 0 < channels <= _MAX_CHANNELS):
            raise InputError(
                f"found width {excerpt(width)} and channels {excerpt(channels)}; "
                f"send samples of 2, 3 or 4 bytes, in 1 to {_MAX_CHANNELS} channels"
            )
        if self._audio and format != self._format:
            raise InputError("the audio's format changed within an utterance; keep to one")
        self._audio += event.payload or b""
        self._format = rate, width, channels
        if len(self._audio) > MOST_SECONDS * rate * width * channels:
            raise too_long("; send one command at a time")
        if len(self._audio) > limits.MAX_BODY:
            raise too_large("the audio", limits.MAX_BODY)

    def samples(self) -> tuple[Array, int]:
        """The two high bytes of each sample, averaged over the channels, and the rate."""
        rate, width, channels = self._format
        whole = len(self._audio) - len(self._audio) % (width * channels)
        high = np.frombuffer(self._audio, np.uint8, whole).reshape(-1, width)[:, -2:].copy()
        return high.view("<i2").reshape(-1, channels).mean(1) / 2**15, rate


class _Client:
    def __init__(self, engine: Engine, policy: intents.Policy, writer: asyncio.StreamWriter) -> None:
        self._engine = engine
        self._policy = policy
        self._writer = writer
        self._connection = connection_of(writer.transport)
        self._recording: _Recording | None = _Recording()
        """None once an utterance is refused, so that the rest of it is dropped in silence."""
        self._context: object = None

    async def run(self, reader: _Reader) -> None:
        try:
            while (event := await reader.event()) is not None:
                for answer in await self._answers(Event(event.type, event.data or {}, event.payload)):
                    await async_write_event(answer, self._writer)
                await asyncio.sleep(0)  # events that are already buffered must not hold up other clients
        except Refusal as refusal:
            self._connection.refuse(refusal)
            await self._writer.wait_closed()
        except RuntimeError:  # an answer after the connection was refused
            pass
        finally:
            self._writer.close()

    async def _answers(self, event: Event) -> list[Event]:
        try:
            async with self._connection.working():
                return await self._handle(event, self._engine.current)
        except Exception as error:
            return [_error(as_refusal(error))]

    async def _handle(self, event: Event, snapshot: Snapshot) -> list[Event]:
        """Events of other types are ignored, as the protocol asks."""
        match event.type:
            case "describe":
                return [_describe(snapshot)]
            case "ping":
                text = event.data.get("text")
                return [Pong(text if isinstance(text, str) and text.isprintable() else None).event()]
            case "transcript" | "recognize":
                return await self._intents(snapshot, event.data.get("text"), event.data.get("context"))
            case "transcribe":
                self._recording = _Recording()
                self._context = event.data.get("context")
            case "audio-start":
                self._recording = _Recording()
            case "audio-chunk" if self._recording is not None:
                recording, self._recording = self._recording, None  # it stays None if the chunk is refused
                snapshot.require_recognizer()
                recording.add(event)
                self._recording = recording
            case "audio-stop":
                finished = self._recording
                self._recording = _Recording()
                return [] if finished is None else [await self._transcript(snapshot, finished)]
        return []

    async def _intents(self, snapshot: Snapshot, text: object, context: object) -> list[Event]:
        speaker = speaker_of(snapshot.home, context)

        def understand(sentence: str) -> list[intents.Intent]:
            result = snapshot.model.parse(sentence, 1, context=speaker.tags)
            return intents.intents_of(snapshot.model, result, speaker, self._policy)

        events = [
            Intent(name, [Entity(*slot) for slot in slots], response, speaker.context).event()
            for name, slots, response in await self._engine.parse(text, understand)
        ]
        if len(events) > 1:
            return [IntentsStart(speaker.context).event(), *events, IntentsStop(speaker.context).event()]
        return events or [NotRecognized(not_understood(snapshot.model), speaker.context).event()]

    async def _transcript(self, snapshot: Snapshot, recording: _Recording) -> Event:
        speaker = speaker_of(snapshot.home, self._context)

        def transcribe(recognizer: Recognizer) -> str:
            samples, rate = recording.samples()
            result, free = recognize_and_transcribe(recognizer, samples, rate, context=speaker.tags)
            return intents.transcript_of(snapshot.model, result, free, speaker, self._policy)

        text = await self._engine.listen(snapshot, transcribe, lambda: self._connection.has_left)
        return Transcript(text, speaker.context, language_code(snapshot.model)).event()


def _describe(snapshot: Snapshot) -> Event:
    def about(description: str) -> dict[str, Any]:
        return {**_MAKER, "version": version("hvsfst"), "installed": True, "description": description}

    languages = [language_code(snapshot.model)]
    described = info.Info()
    model = info.IntentModel(**about(f"A {snapshot.model.method} model"), languages=languages)
    described.intent.append(info.IntentProgram(**about("Intents from text"), models=[model]))
    if snapshot.recognizer is not None:
        speech = info.AsrModel(**about("A recogniser guided by the model"), languages=languages)
        described.asr.append(info.AsrProgram(**about("Commands from speech"), models=[speech]))
    return described.event()


def _error(refusal: Refusal) -> Event:
    return Error(str(refusal), str(refusal.status)).event()


def _raw_refusal(refusal: Refusal) -> bytes:
    written = io.BytesIO()
    write_event(_error(refusal), written)
    return written.getvalue()
