"""Making a warm snapshot of the model, and a new one whenever its files or the home's names change."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hvsfst.base.errors import HvsfstError, InputError
from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model, data_of, load
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lattices.lattice import Lattice
from hvsfst.service import uploads
from hvsfst.service.engine import Engine, Snapshot
from hvsfst.service.errors import log
from hvsfst.service.intents import with_names
from hvsfst.service.registries import Home
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.recognizer import Recognizer

_POLL_SECONDS = 0.5
_SAMPLE_FILES = (
    "VERSION=1.0\nN=3 L=3\nI=0 t=0\nI=1 t=1\nI=2 t=2\n"
    "J=0 S=0 E=1 W={0} a=-1\nJ=1 S=0 E=1 W={1} a=-2\nJ=2 S=1 E=2 W={1} a=-1\n",
    "sample\n0 1 {0} 1,1,1_1\n0 1 {1} 1,2,1_1\n1 2 {1} 1,1,1_1\n2 0,0,\n\n",
)
"""An SLF lattice and a Kaldi one. Decoding them loads the kernels that a first request would wait for."""


class Loader:
    def __init__(
        self, model: Model | PathLike, values: Any, recognizer: PathLike | None, options: Mapping[str, Any]
    ) -> None:
        """`options` are the recogniser's."""
        if not isinstance(model, Model | str | os.PathLike):
            raise InputError(f"found a {type(model).__name__}, expected a model or the path of one")
        self._source = model
        self._values = values
        self._recognizer = recognizer
        self._options = options
        self._home: Home | None = None
        self._loaded: object = None

    def set_home(self, home: Home) -> None:
        if home != self._home:
            counts = len(home.devices), len(home.areas), len(home.floors)
            log.info("Home Assistant has %d exposed devices, %d areas and %d floors", *counts)
        self._home = home

    def load(self, previous: Snapshot | None = None) -> Snapshot:
        self._loaded = self._version()
        home = self._home
        model = self._source if isinstance(self._source, Model) else load(self._source)
        if self._values is not None:
            model = model.with_values(self._values)
        if home is not None:
            model = with_names(model, home)
        recognizer = None
        if previous is not None and previous.recognizer is not None:
            recognizer = previous.recognizer.with_model(model)
        elif self._recognizer is not None:
            recognizer = Recognizer(model, self._recognizer, **self._options)
        snapshot = Snapshot(model, recognizer, home or Home())
        _warm(snapshot)
        return snapshot

    async def keep_current(self, engine: Engine) -> None:
        """A change is taken up once it has stood for one poll, so a file is not read while it is copied."""
        seen = self._loaded
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            before = seen
            seen = self._version()
            if seen != before or seen == self._loaded:
                continue
            try:
                engine.current = await asyncio.to_thread(self.load, engine.current)
                log.info("reloaded the model")
            except HvsfstError as error:
                log.warning("%s (the model in use is kept)", error)
            except Exception:
                log.exception("could not reload, so the model in use is kept")

    def _version(self) -> object:
        paths = [os.fspath(p) for p in (self._source, self._values) if isinstance(p, str | os.PathLike)]
        stamps = []
        for path in paths:
            with suppress(OSError):
                files = [entry.path for entry in os.scandir(path)] if os.path.isdir(path) else [path]
                stamps += [(s.st_ino, s.st_size, s.st_ctime_ns) for s in map(os.stat, sorted(files))]
        return stamps, self._home


def _warm(snapshot: Snapshot) -> None:
    known = [word for word in data_of(snapshot.model).vocabulary.words[len(SHAPES) :][:50] if word.isalpha()]
    words = [*known, "a", "b"]
    snapshot.model.parse(" ".join(words[:6]))
    for sample in _SAMPLE_FILES:
        for heard in uploads.utterances(sample.format(*words).encode(), None, None, False):
            if isinstance(heard, Lattice):
                snapshot.model.decode(heard)
    if snapshot.recognizer is not None:
        snapshot.recognizer.recognize(0.05 * noise(RATE, 0), rate=RATE)
