"""A model joined to a speech recogniser."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Generator, Mapping, Sequence
from functools import partial
from typing import Any

from hvsfst.base.arrays import Singles
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model, data_of, load
from hvsfst.decoding.result import Result
from hvsfst.speech.audio.endpointing import PAUSE, Endpointer
from hvsfst.speech.audio.loading import MOST_SECONDS, RATE, audio_id, is_silence, read_audio, too_long
from hvsfst.speech.audio.sources import open_source
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.ctc.search import CtcProgress, CtcSearch
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.graph.word_graph import word_graph
from hvsfst.speech.graph.words import check_strictness, language_of
from hvsfst.speech.listening import results
from hvsfst.speech.networks import CtcNetwork, is_whisper
from hvsfst.speech.result import SILENCE, RecognitionResult
from hvsfst.speech.sphinx.search import Sphinx, SphinxProgress
from hvsfst.speech.stream import Stream
from hvsfst.speech.understanding import Understanding
from hvsfst.speech.whisper.network import WhisperNetwork
from hvsfst.speech.whisper.search import Whisper

POCKETSPHINX = "pocketsphinx"


class Recognizer:
    """Meanings from audio, by a search that the model's graph guides. The graph is built once, here.

    >>> Recognizer(model, "openai/whisper-base").recognize("order.wav").meaning  # doctest: +SKIP
    """

    def __init__(
        self,
        model: Model,
        recognizer: PathLike | None = None,
        *,
        strictness: float = 1.0,
        pronunciations: PathLike | Mapping[str, str] | None = None,
        tokens: Sequence[str] | PathLike | None = None,
        blank: int | None = None,
        frame: float = 0.02,
    ) -> None:
        """`recognizer` is "pocketsphinx", the default, or a CTC or Whisper model's hub name or folder.

        `strictness` prices phrasing and words that training lacked, from 0 to infinity, which forbids them.
        `pronunciations` are added to PocketSphinx's. For a CTC model that you run yourself, give its `tokens`
        and no `recognizer`; `frame` is then the seconds between its frames, and `blank` the blank's column.
        """
        if not isinstance(model, Model):
            raise InputError(f"found a {type(model).__name__}, expected a model from hvsfst.load or train")
        check_strictness(strictness)
        if tokens is not None and recognizer is not None:
            raise InputError("found both a recogniser and tokens; a recogniser brings its own, so give one")
        self.name = "CTC frames" if tokens is not None else os.fspath(recognizer or POCKETSPHINX)
        if pronunciations is not None and self.name != POCKETSPHINX:
            raise InputError(f"pronunciations are for pocketsphinx, and {self.name} spells; leave them out")
        if tokens is not None and not (isinstance(frame, int | float) and 0.001 <= frame <= 1):
            raise InputError(f"frame is {excerpt(frame)}; give the seconds between frames, such as 0.02")
        self._strictness = strictness
        self._pronunciations = pronunciations
        self._frame = frame
        self._tokens = None if tokens is None else Tokens.of(tokens, blank)
        self._network: WhisperNetwork | CtcNetwork | None = None
        if tokens is None and self.name != POCKETSPHINX:
            self._network = WhisperNetwork(self.name) if is_whisper(self.name) else CtcNetwork(self.name)
        if isinstance(self._network, CtcNetwork):
            self._tokens = self._network.tokens
            self._frame = self._network.frame
        self._build(model)

    def _build(self, model: Model) -> None:
        """Make all that depends on the model."""
        language = language_code(model)
        self._model = model
        self._understand = Understanding(model)
        self._backend: Sphinx | Whisper | CtcNetwork | None = None
        self._search: CtcSearch | None = None
        if isinstance(self._network, WhisperNetwork):
            graph = word_graph(model, self._strictness, writes_freely=True)
            self._backend = Whisper(graph, self._network, language)
        elif self._tokens is not None:
            self._backend = self._network
            self._search = CtcSearch(word_graph(model, self._strictness), self._tokens, self._frame)
        else:
            if language != "en":
                message = f"pocketsphinx hears English, and the model is in {excerpt(language)}; use Whisper"
                warnings.warn(message, HvsfstWarning, stacklevel=3)
            self._backend = Sphinx(model, self._strictness, self._pronunciations)

    def with_model(self, model: Model) -> Recognizer:
        """A recogniser for another model, with the same options. It shares this one's pretrained network."""
        other = copy.copy(self)
        other._build(model)
        return other

    def __repr__(self) -> str:
        return f"Recognizer({self.name!r})"

    def recognize(
        self, audio: Any, n: int = 5, *, rate: int | None = None, cut: bool = False, **options: Any
    ) -> Result:
        """The n most probable meanings of an audio file, a file's bytes, or samples with their `rate`.

        Audio of over 30 seconds is refused, or with `cut` its start is used. The options are those of
        `Model.decode`, but `rejection` is added to the log odds of the empty meaning; -inf never rejects.
        """
        id = audio_id(audio) if isinstance(audio, str | os.PathLike) else ""
        return self._understand(self._hear(self._read(audio, rate, cut)), id, n, **options)

    def recognize_frames(self, frames: Any, n: int = 5, *, cut: bool = False, **options: Any) -> Result:
        """The same for a CTC model's log probabilities or logits, of shape (frames, tokens)."""
        if self._search is None:
            raise InputError(f"{self.name} takes no frames; give tokens, or name a CTC model")
        matrix = self._search.frames(frames)
        most = round(MOST_SECONDS / self._search.frame)
        if len(matrix) > most and not cut:
            raise too_long("; split it into utterances, or use --cut for its start")
        return self._understand(self._search.search(matrix[:most]), "", n, **options)

    def listen(
        self,
        audio: Any = None,
        n: int = 5,
        *,
        rate: int | None = None,
        pause: float = PAUSE,
        device: int | str | None = None,
        **options: Any,
    ) -> Generator[Result, None, None]:
        """What `recognize` gives for each utterance, once `pause` seconds without speech have followed it.

        `audio` is None for the microphone `device`. Or it is mono 16-bit samples, at `rate` or else 16 kHz:
        "-" for standard input, a binary file, or an iterable of chunks, which may also be arrays.
        A result's `id` is the second at which its utterance began.
        """
        endpointer = Endpointer(pause)
        source = open_source(audio, rate, device)

        def recognize(samples: Singles) -> Result:
            return self.recognize(samples, n, rate=RATE, **options)

        # A first call checks the options and loads what is loaded lazily, so that no speaker waits for that.
        recognize(0.01 * noise(RATE // 2, seed=0))
        self._model.parse("testing one two")
        return results(source, endpointer, recognize)

    def stream(self, n: int = 5, *, rate: int = RATE, **options: Any) -> Stream:
        """One utterance in chunks: samples at `rate` for PocketSphinx, or frames for a CTC model."""
        understand = partial(self._understand, id="", n=n, **options)
        if self._search is not None:
            return Stream(CtcProgress(self._search), understand)
        if not isinstance(self._backend, Sphinx):
            raise InputError("Whisper cannot stream; use pocketsphinx or a CTC model")
        return Stream(SphinxProgress(self._backend, rate), understand)

    def _read(self, audio: Any, rate: int | None, cut: bool = False) -> Singles:
        if self._backend is None:
            raise InputError("tokens alone cannot hear audio; call recognize_frames, or name a recogniser")
        return read_audio(audio, rate, to=self._backend.rate, cut=cut)

    def _hear(self, samples: Singles) -> RecognitionResult:
        assert self._backend is not None
        if is_silence(samples, self._backend.rate):
            return SILENCE
        if not isinstance(self._backend, CtcNetwork):
            return self._backend.hear(samples)
        assert self._search is not None
        return self._search.search(self._search.frames(self._backend(samples)))


def listen(
    model: Model | PathLike, audio: Any = None, *, recognizer: PathLike | None = None, **options: Any
) -> Generator[Result, None, None]:
    """`Recognizer(model, recognizer).listen(audio, **options)`, for a model or its file.

    >>> for result in listen("home.hvs", recognizer="openai/whisper-base"):  # doctest: +SKIP
    ...     print(result.meaning)
    """
    opened = load(model) if isinstance(model, str | os.PathLike) else model
    setup = {name: options.pop(name) for name in ("strictness", "pronunciations") if name in options}
    return Recognizer(opened, recognizer, **setup).listen(audio, **options)


def recognize_and_transcribe(
    recognizer: Recognizer, samples: Any, rate: int, **options: Any
) -> tuple[Result, str]:
    """For the rest of this package: the best meaning, and the transcript made without the graph, if any."""
    heard = recognizer._hear(recognizer._read(samples, rate))
    return recognizer._understand(heard, "", 1, **options), heard.transcript


def language_code(model: Model) -> str:
    return language_of(data_of(model)).code
