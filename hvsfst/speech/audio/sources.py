"""Audio that keeps coming: from a microphone, a pipe, or a program's own chunks."""

from __future__ import annotations

import queue
import struct
import sys
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.speech.audio.loading import RATE, check_rate

GAP = object()
"""Stands among the chunks where audio was lost."""

_BLOCKS_A_SECOND = 30
_BACKLOG = 10
"""The seconds of a microphone's audio that may wait for the recogniser. An older command is not wanted."""
_STALLED = 5
"""The seconds without a block after which a microphone is taken to be unplugged."""
_READ_BYTES, _PIPE_BYTES, _MOST_HEADER_BYTES = 1 << 14, 1 << 20, 1 << 20
_COMPRESSED = {b"fLaC": "FLAC", b"OggS": "Ogg", b"ID3\3": "MP3", b"ID3\4": "MP3"}
_RAW = "convert it to mono 16-bit samples, as by: ffmpeg -i FILE -ac 1 -ar 16000 -f s16le -"


class Source(NamedTuple):
    rate: int
    chunks: Generator[Any, None, None]
    """Arrays, bytes of whole 16-bit samples, or `GAP`. Closing it releases a microphone."""


def open_source(audio: Any, rate: int | None, device: int | str | None = None) -> Source:
    """`audio` is None for the microphone, "-" for standard input, a binary file, samples, or their chunks."""
    if rate is not None:
        check_rate(rate)
    if audio is None:
        return microphone(device, rate)
    if device is not None:
        raise InputError("found both audio and a microphone's device; give one")
    if isinstance(audio, str) and audio == "-":
        audio = sys.stdin.buffer
    if hasattr(audio, "read"):
        return _stream(audio, rate or RATE)
    if isinstance(audio, str) or not isinstance(audio, Iterable):
        raise InputError(f"found {excerpt(audio)}, expected '-', a file opened as 'rb', or chunks of samples")
    is_one_chunk = isinstance(audio, bytes | bytearray | memoryview | np.ndarray)
    return Source(rate or RATE, _whole_samples([audio] if is_one_chunk else audio))


def microphone(device: int | str | None, rate: int | None) -> Source:
    """At the device's own rate, unless one is given. Recording starts when the first chunk is asked for."""
    try:
        library = extras.require("sounddevice", "listen")
    except OSError as error:
        raise _no_microphone(error, "install PortAudio (apt install libportaudio2)") from None
    try:
        rate = rate or round(library.query_devices(device, "input")["default_samplerate"])
    except (library.PortAudioError, ValueError) as error:
        raise _no_microphone(error) from None
    return Source(rate, _recording(library, device, rate))


def _recording(library: Any, device: int | str | None, rate: int) -> Generator[Any, None, None]:
    """PortAudio's thread queues the blocks, so that none is missed while an utterance is recognised."""
    blocks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive(block: Any, frames: int, time: Any, status: Any) -> None:
        if status.input_overflow:
            blocks.put(GAP)
        if blocks.qsize() > _BACKLOG * _BLOCKS_A_SECOND:
            with suppress(queue.Empty):
                while True:
                    blocks.get_nowait()
            blocks.put(GAP)
        blocks.put(bytes(block))

    try:
        with library.RawInputStream(
            samplerate=rate, blocksize=rate // _BLOCKS_A_SECOND, device=device, channels=1, dtype="int16",
            callback=receive,
        ):  # fmt: skip
            while True:
                yield blocks.get(timeout=_STALLED)
    except (library.PortAudioError, ValueError) as error:
        raise _no_microphone(error) from None
    except queue.Empty:
        raise HvsfstError(f"the microphone gave nothing for {_STALLED} seconds; check its plug") from None


def _no_microphone(error: Exception, remedy: str = "choose one of `python -m sounddevice`") -> HvsfstError:
    reason = " ".join(str(error).split())[:200]
    return HvsfstError(f"found no microphone that works ({reason}); {remedy}, or pipe samples to -")


def _stream(file: IO[bytes], rate: int) -> Source:
    """Raw samples, or a WAV stream, whose header then gives the rate."""
    _enlarge_pipe(file)
    start = _read(file, 4)
    if start in _COMPRESSED:
        raise InputError(f"found {_COMPRESSED[start]} audio, expected raw samples or WAV; {_RAW}")
    if start == b"RIFF":
        rate = _wav_rate(file)
        start = b""

    def chunks() -> Iterable[bytes]:
        yield start
        while chunk := _read(file, _READ_BYTES, whole=False):
            yield chunk

    return Source(rate, _whole_samples(chunks()))


def _enlarge_pipe(file: IO[bytes]) -> None:
    """A recorder loses audio when its pipe is full, which by default takes a second or two of recognising."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, AttributeError, ValueError):
            fcntl.fcntl(file.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _read(file: IO[bytes], size: int, whole: bool = True) -> bytes:
    """Unless `whole`, it gives what has come so far, and does not wait for the rest."""
    try:
        data = (file.read if whole else getattr(file, "read1", file.read))(size)
    except UnicodeError:
        data = None
    except OSError as error:
        raise InputError(f"cannot read the audio ({error.strerror or error}); check its source") from None
    if not isinstance(data, bytes):
        raise InputError("found a file that gives no bytes; open it as 'rb', and let it block")
    return data


def _wav_rate(file: IO[bytes]) -> int:
    """Reads up to the samples. The header's lengths are ignored, since a recorder cannot know them."""
    _read(file, 8)
    layout = b""
    while len(header := _read(file, 8)) == 8 and header[:4] != b"data":
        size = int.from_bytes(header[4:], "little")
        body = _read(file, min(size + size % 2, _MOST_HEADER_BYTES))
        layout = body if header[:4] == b"fmt " else layout
    if len(layout) < 16 or header[:4] != b"data":
        raise InputError(f"found a damaged WAV header; {_RAW}")
    channels, rate, bits = struct.unpack_from("<2xHI6xH", layout)
    if (channels, bits) != (1, 16):
        raise InputError(f"found WAV audio with {channels} channel(s) of {bits} bits; {_RAW}")
    check_rate(rate)
    return int(rate)


def _whole_samples(chunks: Iterable[Any]) -> Generator[Any, None, None]:
    """A chunk of bytes may end within a sample."""
    odd_byte = b""
    for chunk in chunks:
        if isinstance(chunk, bytes | bytearray | memoryview):
            data = odd_byte + bytes(chunk)
            even = len(data) // 2 * 2
            odd_byte = data[even:]
            yield data[:even]
        else:
            yield chunk
