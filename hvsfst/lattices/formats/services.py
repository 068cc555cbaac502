"""From a service's messages to utterances.

A whole response is an utterance, and so are the final results of one stream, which are consecutive segments.
Each audio channel is an utterance of its own. A service's module describes itself as a `Service`.
"""

from __future__ import annotations

import itertools
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.lattices.formats.messages import Document, Message, messages, misfit, transcript_in
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.lattice import Failure, Lattice
from hvsfst.lattices.segments import UNKNOWN, Hypothesis, LatticeBuilder

WRONG_SHAPE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
"""What reading a document raises when it is not of the shape that its service documents."""

_OVERLAP = 0.25
"""Seconds by which consecutive results of one stream may overlap."""

Span = tuple[float, float]
Recording = list[Message]


class Result(NamedTuple):
    """The alternatives for one stretch of a channel."""

    hypotheses: list[Hypothesis]
    channel: object = 0
    final: bool = True
    span: Span | None = None
    """Its start and end on the stream's clock. A final result's words give it by default."""


Results = Callable[[Iterator[Message], Symbols | None], Iterable[Result]]


def each(results: Callable[[Document], Iterable[Result]]) -> Results:
    """For a service whose messages can be read one by one."""
    return lambda found, _: itertools.chain.from_iterable(map(results, found))


def cut(found: Iterable[Message], between: Callable[[Message, Message], object]) -> list[Recording]:
    recordings: list[Recording] = []
    for message in found:
        if not recordings or between(recordings[-1][-1], message):
            recordings.append([])
        recordings[-1].append(message)
    return recordings


def by_request(found: Sequence[Message], request: Callable[[Document], object]) -> list[Recording]:
    """The messages of each request. One that names none belongs to the next that does."""
    recordings: list[Recording] = [[]]
    current = None
    for message in reversed(found):
        name = request(message) or current
        if current and name != current:
            recordings.append([])
        recordings[-1].append(message)
        current = name
    return [recording[::-1] for recording in reversed(recordings)]


def are_growing(texts: Sequence[str]) -> bool:
    """Whether at least half of the texts start with the one before, as a stream's partial results do."""
    growing = [later.startswith(earlier) for earlier, later in itertools.pairwise(texts)]
    return 2 * sum(growing) >= len(growing) > 0


def starts_again(before: Span, after: Span) -> bool:
    """Whether the clock has gone back, so that a result is of another recording than the one before."""
    return before[1] - after[0] > min(_OVERLAP, (before[1] - before[0]) / 2)


def failed(reason: object) -> InputError:
    if isinstance(reason, InputError):
        return reason
    if isinstance(reason, dict):
        reason = reason.get("message") or reason.get("code") or "an error"
    return InputError(f"the service reported {excerpt(reason, 100)}; recognise the audio again")


class _Utterance:
    """The results so far, by channel."""

    def __init__(self) -> None:
        self.builders: dict[object, LatticeBuilder] = defaultdict(LatticeBuilder)
        self.spans: dict[object, Span] = {}
        self.unconfirmed: dict[object, str] = {}
        """The words of a partial result that no final one has followed."""
        self.has_words = False
        self.has_partials = False
        self.is_answered = False
        self.error: InputError | None = None

    def ends_before(self, result: Result) -> bool:
        before = self.spans.get(result.channel)
        return before is not None and starts_again(before, _span(result))

    def successor(self, result: Result) -> _Utterance:
        """The next utterance, which the result begins. Partial results that led up to it belong there too."""
        if result.final:
            self.unconfirmed.pop(result.channel, None)
        return _Utterance()

    def add(self, result: Result) -> None:
        words = next((one.tokens for one in result.hypotheses if one.tokens), ())
        if result.final:
            self.is_answered = True
            self.unconfirmed.pop(result.channel, None)
            if result.hypotheses:
                self.builders[result.channel].add_segment(result.hypotheses)
            if words:
                self.has_words = True
                self.spans[result.channel] = _span(result)
        elif words:
            self.has_partials = True
            self.unconfirmed[result.channel] = " ".join(token[0] for token in words)

    def lattices(self, id: str, format: str, source: str) -> list[Lattice]:
        if self.error:
            raise self.error
        for text in self.unconfirmed.values():
            problem = f"the stream ends with the partial result {excerpt(text)}"
            if not self.has_words:
                raise InputError(f"{problem}, expected a final one; save the stream to its end")
            warnings.warn(f"{source}: {problem}, which is not read", HvsfstWarning, stacklevel=2)
        if len(self.builders) > 1:
            return [builder.build(f"{id}-channel{name}", format) for name, builder in self.builders.items()]
        return [next(iter(self.builders.values()), LatticeBuilder()).build(id, format)]


def _span(result: Result) -> Span:
    words = result.hypotheses[0].tokens if result.final and result.hypotheses else ()
    return result.span or ((words[0][1], words[-1][2]) if words else (UNKNOWN, UNKNOWN))


class _Checked(Iterator[Message]):
    """A recording's messages. It raises for an error or another service's words, and can then go on."""

    def __init__(self, recording: Recording, service: Service) -> None:
        self.left = deque(recording)
        self.last = recording[0]
        self._service = service

    def __next__(self) -> Message:
        if not self.left:
            raise StopIteration
        message = self.last = self.left.popleft()
        if reason := message.get("error") or message.get("errmsg"):
            raise failed(reason)
        if not self._service.recognises(message) and "text" not in message and transcript_in(message):
            raise self._service.foreign(message)
        return message


@dataclass(frozen=True)
class Service:
    format: str
    recognises: Callable[[Document], object]
    results: Results
    recordings: Callable[[list[Message]], Iterable[Recording]] = lambda found: [found]
    """Cuts a file where the service marks an end. It is also cut where the results' clock goes back."""

    def parse(self, piece: Piece) -> list[Lattice | Failure]:
        found = list(messages(piece.decode(piece.data), piece.line or 1)) or [Message({}, piece.line or 1)]
        try:
            recordings = list(self.recordings(found))
        except WRONG_SHAPE as error:
            raise self._explained(error, Message({"results": found}, found[0].line)) from None
        utterances = [
            (recording[0], utterance)
            for recording in recordings
            for utterance in self._utterances(recording, piece.symbols)
            if utterance.is_answered or utterance.unconfirmed or utterance.error
        ] or [(found[0], _Utterance())]
        read: list[Lattice | Failure] = []
        for number, (first, utterance) in enumerate(utterances, 1):
            id = piece.id if len(utterances) == 1 else first.name or f"{piece.id}-{number}"
            try:
                read += utterance.lattices(id, self.format, piece.source)
            except InputError as error:
                read.append(Failure(id, str(error.at(piece.source, first.line))))
        return read

    def _utterances(self, recording: Recording, symbols: Symbols | None) -> list[_Utterance]:
        """A faulty message fails the utterance that it is in. Reading goes on with the next message."""
        utterances = [_Utterance()]
        remaining = _Checked(recording, self)
        previous = recording[0]
        while remaining.left:
            try:
                for result in self.results(remaining, symbols):
                    if remaining.last is not previous and utterances[-1].ends_before(result):
                        utterances.append(utterances[-1].successor(result))
                    previous = remaining.last
                    utterances[-1].add(result)
            except WRONG_SHAPE as error:
                utterances[-1].error = utterances[-1].error or self._explained(error, remaining.last)
        first = utterances[0]
        if not (first.has_words or first.has_partials or first.error):
            first.error = self._false_silence(recording, first.is_answered)
        return utterances

    def _false_silence(self, recording: Recording, is_answered: bool) -> InputError | None:
        """The error for a recording that gave no words only because it is not in this service's shape."""
        if text := transcript_in(recording):
            return InputError(
                f"found the words {excerpt(text)} where {self.format} JSON has none; "
                'convert it to rows with "text" or "nbest"'
            )
        is_known = is_answered or any(not message or self.recognises(message) for message in recording)
        return None if is_known else self.foreign(recording[0])

    def foreign(self, message: Message) -> InputError:
        found = excerpt(", ".join(message))
        return InputError(f"found the fields {found}, expected {self.format} JSON; check it or --format")

    def _explained(self, error: Exception, message: Message) -> InputError:
        if isinstance(error, InputError):
            return error.at(None, message.line)
        problem = f'found no "{error.args[0]}"' if isinstance(error, KeyError) else misfit(message)
        remedy = "check the file, or give --format"
        return InputError(f"{problem}, in what should be {self.format} JSON; {remedy}", line=message.line)
