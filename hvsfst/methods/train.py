"""`hvsfst.train`: gather the data, and hand it to a method."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hvsfst.base import limits
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.extras import require
from hvsfst.base.files import PathLike
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import Corpus, Example, Values
from hvsfst.corpus.reading import read_corpus
from hvsfst.corpus.rows import example_from
from hvsfst.corpus.slots import as_declarations
from hvsfst.corpus.values import as_values
from hvsfst.decoding.model import Model, data_of, load
from hvsfst.features.encoder import SUGGESTED_ENCODER, Encoder
from hvsfst.grammar.reading import is_grammar, read_grammar
from hvsfst.grammar.rules import Grammar
from hvsfst.grammar.sampling import bootstrap
from hvsfst.lattices.coerce import as_lattice
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.reading import read
from hvsfst.methods.registry import METHODS, run_method
from hvsfst.model.data import ModelData
from hvsfst.model.embeddings import is_fine_tuned, pretrained_encoder_of
from hvsfst.search.nbest import likeliest_strings
from hvsfst.text.language import as_language
from hvsfst.training import stored_data
from hvsfst.training.alignment.slot_kinds import declared_kinds
from hvsfst.training.pipeline import Job
from hvsfst.training.scoring.fit import with_scorer, with_settings_of
from hvsfst.training.scoring.trials import Method
from hvsfst.training.self_normalise import self_normalised
from hvsfst.training.templates import TemplateTraining, split_templates

_HEARD_STRINGS = 5


def train(
    data: Any = (),
    *,
    method: str | None = None,
    values: Any = None,
    slots: Any = None,
    language: str | None = None,
    home_assistant: str | None = None,
    encoder: PathLike | None = None,
    fine_tune: bool = False,
    heard: Any = None,
    depth: int = 4,
    one_push: bool = False,
    start: Model | PathLike | None = None,
    keep_data: bool = True,
    format: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Model:
    """Learn a model. The same data always gives the same one.

    `data` is a path, or a list of paths, rows and (text, meaning) pairs; a path may be a grammar's.
    `values` is a folder of value lists, or a mapping. `heard` is recogniser output for the rows, matched by
    id: paths or lattices. `start` is a model whose data and tuned settings are carried on; it must have been
    trained with `keep_data`. `options` are a method's own. Unusable examples are named in warnings.
    `slots` is a `slots.yaml`, or a mapping of a slot's name to its kind.
    `language` is a code such as `de`; the default is English. `home_assistant` is the language whose
    built-in templates to take; a path in `data` may be a hassil file, with a home's names or more sentences.
    `encoder` is a pretrained sentence encoder: its folder, or its name on the Hugging Face Hub.
    `fine_tune` trains that encoder too, which needs torch, and keeps it in the model.
    """
    earlier = None if start is None else data_of(start if isinstance(start, Model) else load(start))
    method = method or (earlier.method if earlier else "discriminative")
    _check_options(method, depth, one_push)
    pretrained, fine_tune = _encoder(encoder, fine_tune, method, earlier)
    data, templates = split_templates(_items(data), home_assistant, format, values)
    language = language or (templates.language if templates else None)
    language = language or (earlier.metadata.get("language") if earlier else None)
    corpus, grammars = _gather(data, {} if values is None else as_values(values), format, language)
    spoken = as_language(language or (grammars[0].language if grammars else None))
    corpus.slots |= as_declarations(slots)
    written = len(corpus.examples)
    for grammar in grammars if method != "grammar" else ():
        corpus.extend(bootstrap(grammar))
    strings = dict(_heard(heard, corpus.examples)) if heard is not None else {}
    if earlier:
        old, old_strings = stored_data.recall(earlier, {example.id for example in corpus.examples})
        written += len(old.examples)
        old.extend(corpus)
        corpus = old
        strings = {**old_strings, **strings}
    corpus = templates.with_samples(corpus, grammars, method) if templates else corpus
    kinds = declared_kinds(corpus, grammars, spoken, earlier.lexicon if earlier else None)
    job = Job(
        corpus, strings, depth, one_push, Progress(progress), grammars, spoken, kinds, pretrained, fine_tune,
        sampled_share=1 - written / max(len(corpus.examples), written, 1),
    )  # fmt: skip
    model_data = _learnt(job, partial(run_method, method, **options), method == "grammar", templates)
    if keep_data and not templates and method != "grammar":
        model_data.extras[stored_data.NAME] = stored_data.remember(corpus, strings)
    if earlier and earlier.method == method:
        model_data = with_settings_of(earlier, model_data)
    return Model(model_data)


def _learnt(job: Job, method: Method, is_exact: bool, templates: TemplateTraining | None) -> ModelData:
    """Run the method, and fit its scorer unless it compiles a grammar exactly."""
    model_data = templates.exact() if templates and is_exact else method(job)
    model_data.metadata["language"] = job.language.code
    if not is_exact:
        reported = replace(job, progress=Progress(False)) if templates else job  # samples need no advice
        model_data = with_scorer(self_normalised(model_data, job.corpus.examples), reported, method)
    return templates.finish(model_data) if templates else model_data


def _check_options(method: str, depth: int, one_push: bool) -> None:
    if method not in METHODS:
        raise InputError(f"found the method {excerpt(method)}, expected one of {', '.join(METHODS)}")
    if not 0 < depth <= limits.MAX_NESTING:
        raise InputError(f"the depth is {depth}; give 1 to {limits.MAX_NESTING}")
    if one_push and method != "generative":
        raise InputError("one push a step is an option of the generative model; use --method generative")


def _encoder(
    source: PathLike | None, fine_tune: bool, method: str, earlier: ModelData | None
) -> tuple[Encoder | None, bool]:
    """The pretrained encoder, and whether to fine-tune it. Unless one is given, `earlier` passes both on."""
    if method != "discriminative":
        if source is not None or fine_tune:
            raise InputError(f"the {method} method takes no encoder; leave it out, or use the default method")
        return None, False
    if source is None and earlier and (inherited := pretrained_encoder_of(earlier)):
        fine_tune = fine_tune or is_fine_tuned(earlier)
        if not fine_tune:
            return inherited, False
        source = inherited.name
    if fine_tune and source is None:
        raise InputError(f"found no encoder to fine-tune; add one, as in --encoder {SUGGESTED_ENCODER}")
    if fine_tune:
        require("torch", "fine-tune")
    return None if source is None else Encoder.open(source, tunable=fine_tune), fine_tune


def _items(given: Any) -> Iterable[Any]:
    return [given] if isinstance(given, str | os.PathLike | Mapping | Lattice) else given


def _gather(
    data: Any, values: Values, format: str | None, language: str | None
) -> tuple[Corpus, list[Grammar]]:
    corpus = Corpus()
    grammars, files = [], []
    for number, item in enumerate(_items(data), 1):
        if not isinstance(item, str | os.PathLike):
            corpus.examples.append(example_from(item, f"example-{number}", f"example {number}"))
        elif is_grammar(item):
            grammars.append(read_grammar(item, values or None, language))
        else:
            files.append(item)
    if files:
        corpus.extend(read_corpus(files, format=format))
    corpus.add_values(values)
    return corpus, grammars


def _heard(heard: Any, examples: list[Example]) -> Iterator[tuple[str, Any]]:
    ids = {example.id for example in examples}
    matched = 0
    strays = []
    for item in _items(heard):
        for lattice in read(item) if isinstance(item, str | os.PathLike) else [as_lattice(item)]:
            if lattice.id in ids:
                matched += 1
                yield lattice.id, likeliest_strings(lattice, _HEARD_STRINGS)
            else:
                strays.append(lattice.id)
    if not matched:
        found = f"; found ids like {excerpt(strays[0])}" if strays else ""
        raise InputError(f"no heard utterance has the id of a training row{found}; make the ids agree")
    if strays:
        message = f"{len(strays)} heard utterances, such as {excerpt(strays[0])}, match no row and are unused"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
