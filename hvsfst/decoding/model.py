"""The model, as users hold it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_bytes, write
from hvsfst.corpus.values import as_values
from hvsfst.decoding.decoder import Decision, Decoder, finish
from hvsfst.decoding.parser import MAX_MEANINGS, Engine, NoPath, Parser
from hvsfst.decoding.result import Result
from hvsfst.decoding.utterance import Utterance, from_lattice, from_sentence, kind_of
from hvsfst.decoding.why import Why
from hvsfst.features.static import context_keys
from hvsfst.grammar.builtin.resolving import as_datetime
from hvsfst.lattices.coerce import as_lattice
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model import file
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT, Settings

if TYPE_CHECKING:
    from hvsfst.decoding.hassil.decoder import TemplateDecoder
    from hvsfst.decoding.semantic_lattice import SemanticLattice


class Model:
    """A trained parser. It never changes, so threads can share it; it pickles, so workers can be sent it."""

    def __init__(self, model_data: ModelData) -> None:
        """Use `hvsfst.train` or `hvsfst.load`."""
        self._data = model_data
        self._decoder = Decoder(model_data)
        self._templates = self._decoder.proposer.templates

    def __repr__(self) -> str:
        words = len(self._data.vocabulary)
        stacks = len(self._data.root.stacks) - 1
        return f"Model({self.method!r}, {words} words, {stacks} stacks)"

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        return _from_bytes, (file.to_bytes(self._data),)

    @property
    def method(self) -> str:
        return self._data.method

    def parse(self, text: str, n: int = 5, **options: Any) -> Result:
        """The meanings of a sentence. The options are `decode`'s."""
        if not isinstance(text, str):
            raise InputError(f"found a {type(text).__name__}, expected a sentence; use decode for lattices")
        return self.decode(text, n, **options)

    def decode(
        self,
        heard: Any,
        n: int = 5,
        *,
        context: Iterable[str] | None = None,
        now: datetime | date | str | None = None,
        engine: str = "native",
        best_paths: bool = False,
        **settings: float | None,
    ) -> Result:
        """The n likeliest meanings of a `Lattice`, `pynini.Fst`, list of (text, score) or sentence.

        `context` is the dialogue's tags. Dates are resolved from `now`, by default the clock. With
        `best_paths`, a meaning has its best path's probability and not the sum over its paths.
        `settings` such as `cip=` and `beam=` override the model's own.
        """
        check_count(n)
        request = prepare(
            self, heard, context=context, now=now, engine=engine, best_paths=best_paths, **settings
        )
        try:
            decision = request.decide()
        except NoPath as error:
            return Result(request.id, [], str(error))
        return result_of(request, finish(decision, request.settings), n, decision.why)

    def with_values(self, values: Any) -> Model:
        """This model with more values, from a folder of lists or a mapping like {"name": ["Ana Lima"]}."""
        model_data = self._data
        lists = as_values(values)
        if self._templates:
            from hvsfst.decoding.hassil import stored

            return Model(stored.store(model_data, stored.with_values(self._templates.templates, lists)))
        if model_data.is_exact:
            raise InputError("an exact grammar takes no new values; train it again with --values")
        for name in sorted(lists.keys() - set(model_data.lexicon.names)):
            names = ", ".join(model_data.lexicon.names) or "none"
            message = f"the values for {excerpt(name)} are unused: the model's slots are {names}"
            warnings.warn(message, HvsfstWarning, stacklevel=2)
            del lists[name]
        vocabulary = model_data.vocabulary.copy()
        lexicon = model_data.lexicon.with_lists(lists, vocabulary)
        return Model(replace(model_data, vocabulary=vocabulary, lexicon=lexicon))

    def to_fst(self, *, words: PathLike | None = None, **settings: float | None) -> Any:
        """The graph as a `pynini.Fst` from words to stack operations, with its symbol tables.

        With a recogniser's `words.txt`, the input labels are that table's.
        """
        from hvsfst.decoding.export import graph_fst
        from hvsfst.lattices.formats.symbols import load_symbols

        table = None if words is None else load_symbols(os.fspath(words))
        chosen = self._data.settings[TEXT].changed(**settings)
        return graph_fst(self._decoder.parser, chosen, context_keys(()), table)

    def save(self, path: PathLike) -> None:
        write(path, file.to_bytes(self._data))

    def _engine(self, name: str) -> Engine:
        if name not in ("native", "openfst"):
            raise InputError(f"found the engine {excerpt(name)}, expected native or openfst")
        return Parser.native if name == "native" else self._openfst

    @cached_property
    def _openfst(self) -> Engine:
        from hvsfst.decoding.openfst_engine import OpenFstEngine

        return OpenFstEngine()


class Request(NamedTuple):
    """One call's utterance, and how it is to be decoded."""

    id: str
    utterance: Utterance
    settings: Settings
    decoder: Decoder
    engine: Engine
    summed: bool

    def decide(self) -> Decision:
        return self.decoder.decide(self.utterance, self.settings, self.summed, self.engine)

    def alignments(self) -> SemanticLattice:
        from hvsfst.decoding.semantic_lattice import SemanticLattice, alignment_arcs

        if self.utterance.is_silent:
            return SemanticLattice(self.id, ())
        edges, arcs = self.decoder.parser.align(self.utterance, self.settings, self.engine)
        stacks = self.decoder.model_data.root.stacks
        return SemanticLattice(self.id, alignment_arcs(self.utterance, edges, arcs, stacks))


def check_count(n: object) -> None:
    if not (isinstance(n, int) and 0 < n <= MAX_MEANINGS):
        raise InputError(f"n is {excerpt(n)}; ask for 1 to {MAX_MEANINGS} meanings")


def prepare(
    model: Model,
    heard: Any,
    *,
    context: Iterable[str] | None = None,
    now: datetime | date | str | None = None,
    engine: str = "native",
    best_paths: bool = False,
    **settings: float | None,
) -> Request:
    """For the rest of this package: stage 1 of decoding. The arguments are `Model.decode`'s."""
    model_data = data_of(model)
    lattice = None if isinstance(heard, str) else as_lattice(heard)
    chosen = model_data.settings[TEXT if lattice is None else kind_of(lattice)]
    chosen = chosen.changed(**settings) if settings else chosen
    if context is None:
        context = () if lattice is None else lattice.context
    tags = [context] if isinstance(context, str) else list(context)
    if lattice is None:
        utterance = from_sentence(model_data, heard, context_keys(tags))
    else:
        utterance = from_lattice(model_data, lattice, chosen, context_keys(tags))
    written = heard if lattice is None else lattice.text or ""
    utterance = utterance._replace(tags=tags, written=written, now=None if now is None else as_datetime(now))
    id = "" if lattice is None else lattice.id
    return Request(id, utterance, chosen, model._decoder, model._engine(engine), not best_paths)


def result_of(
    request: Request, ranked: list[Interpretation], n: int, explain: Callable[[Interpretation], Why]
) -> Result:
    why = None if ranked[0].meaning else explain(ranked[0])
    return Result(request.id, ranked[:n], None, ranked, request.alignments, why)


def data_of(model: Model) -> ModelData:
    """For the rest of this package, since what a model holds is not promised to users."""
    return model._data


def decoder_of(model: Model) -> Decoder:
    return model._decoder


def templates_of(model: Model) -> TemplateDecoder | None:
    return model._templates


def load(path: PathLike) -> Model:
    """Open a saved model. Nothing in the file is run, and all of it is checked before it is used."""
    data = read_bytes(path)
    try:
        return _from_bytes(data)
    except InputError as error:
        raise error.at(path) from None


def _from_bytes(data: bytes) -> Model:
    return Model(file.from_bytes(data))
