"""Pairing reference rows with the recogniser's output, by id."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.corpus.example import Example
from hvsfst.corpus.reading import read_corpus
from hvsfst.corpus.rows import example_from
from hvsfst.lattices.build import from_text
from hvsfst.lattices.coerce import as_lattice
from hvsfst.lattices.lattice import Failure, Lattice
from hvsfst.lattices.reading import scan

_NAMED_IDS = 3


class Pair(NamedTuple):
    reference: Example
    lattice: Lattice | None
    """It carries the reference's context. None when it is missing or unreadable: an empty answer."""


class Pairing(NamedTuple):
    pairs: list[Pair]
    """One for each reference, in their order."""
    errors: list[str]
    """A line for each input that could not be read."""
    warnings: list[str]
    """Lines on missing, unmatched and repeated ids."""


def read_references(references: Any) -> list[Example]:
    """From a path in any format of training data, or a list of paths, rows and (text, meaning) pairs."""
    examples: list[Example] = []
    for place, one in enumerate(_as_iterable(references, "references")):
        if isinstance(one, str | os.PathLike):
            examples += read_corpus(one).examples
            continue
        try:
            examples.append(example_from(one, str(place)))
        except InputError as error:
            raise error.at(f"reference {place}") from None
    if not examples:
        raise InputError("found no references; give sentences with their meanings")
    return examples


def pair(
    references: Any,
    inputs: Any = None,
    *,
    format: str | None = None,
    words: PathLike | None = None,
    group: bool = False,
) -> Pairing:
    """Find each reference's input: its own text if there are no `inputs`.

    `inputs` are paths, lattices, or a mapping from ids to whatever `Model.decode` takes. Of inputs that share
    an id, the last is used. If no reference has an input, that is an `InputError`.
    """
    examples = read_references(references)
    ids = Counter(example.id for example in examples)
    shared = [id for id, times in ids.items() if times > 1]
    warnings = _warning(shared, "ids on several references, all counted")
    if no_inputs(inputs):
        found = [_reference_text(example) for example in examples]
        errors = [one.error for one in found if isinstance(one, Failure)]
        lack = "text"
        remedy = "name the recogniser's output as well"
    else:
        matched = _Matched(_inputs(inputs, format, words, group), ids)
        found = [matched.by_id.get(example.id) for example in examples]
        errors = matched.errors
        warnings += _warning(list(matched.repeated), "ids on several inputs, of which the last is used")
        warnings += _warning(matched.unmatched, "inputs with no reference, left out")
        lack = "input"
        remedy = matched.remedy()
    missing = [example.id for example, one in zip(examples, found, strict=True) if one is None]
    if len(missing) == len(examples):
        raise InputError(f"found no {lack} for any reference ({_listed(missing)}); {remedy}")
    warnings += _warning(missing, f"references with no {lack}, counted as empty answers")
    return Pairing(list(map(_paired, examples, found)), errors, warnings)


def _paired(example: Example, found: Lattice | Failure | None) -> Pair:
    if not isinstance(found, Lattice):
        return Pair(example, None)
    return Pair(example, replace(found, context=example.context or found.context))


class _Matched:
    """Inputs, sorted by whether a reference has their id."""

    def __init__(self, inputs: Iterable[Lattice | Failure], ids: Container[str]) -> None:
        self.by_id: dict[str, Lattice | Failure] = {}
        self.errors: list[str] = []
        self.unmatched: list[str] = []
        self.repeated: dict[str, None] = {}
        for one in inputs:
            if isinstance(one, Failure):
                self.errors.append(one.error)
            if one.id in self.by_id:
                self.repeated[one.id] = None
            if one.id in ids:
                self.by_id[one.id] = one
            elif isinstance(one, Lattice):
                self.unmatched.append(one.id)

    def remedy(self) -> str:
        """What to do if no reference has an input."""
        if self.unmatched:
            return f"the inputs' ids are {_listed(self.unmatched)}, so make them agree"
        return self.errors[0] if self.errors else "check the inputs"


def no_inputs(inputs: Any) -> bool:
    return inputs is None or (isinstance(inputs, list | tuple) and not inputs)


def _reference_text(example: Example) -> Lattice | Failure | None:
    try:
        return None if example.text is None else from_text(example.text, example.id)
    except InputError as error:
        return Failure(example.id, str(error.at(example.origin or example.id)))


def _inputs(
    inputs: Any, format: str | None, words: PathLike | None, group: bool
) -> Iterator[Lattice | Failure]:
    if isinstance(inputs, Mapping):
        yield from (_named(str(id), lattice) for id, lattice in inputs.items())
        return
    for one in _as_iterable(inputs, "inputs"):
        if isinstance(one, str | os.PathLike):
            yield from scan(one, format=format, words=words, group=group)
        elif isinstance(one, Lattice):
            yield one
        else:
            raise InputError(f"found {excerpt(one)} as an input, which has no id; give a mapping from ids")


def _named(id: str, lattice: Any) -> Lattice | Failure:
    try:
        return replace(as_lattice(lattice), id=id)
    except InputError as error:
        return Failure(id, str(error.at(id)))


def _as_iterable(given: Any, what: str) -> Iterable[Any]:
    if isinstance(given, str | os.PathLike | Mapping | Lattice | Example):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"found {excerpt(given)} as the {what}, expected a path or a list")
    return given


def _warning(ids: Sequence[str], what: str) -> list[str]:
    return [f"{what}: {len(ids)} ({_listed(ids)})"] if ids else []


def _listed(ids: Sequence[str]) -> str:
    return ", ".join(map(excerpt, ids[:_NAMED_IDS])) + (", …" if len(ids) > _NAMED_IDS else "")
