"""Running a model over references."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from hvsfst.base.errors import HvsfstError, HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model, load
from hvsfst.decoding.result import Result
from hvsfst.evaluation.assumptions import assumed_scales
from hvsfst.evaluation.metrics.outcome import Outcome, judge
from hvsfst.evaluation.references import Pair, no_inputs, pair
from hvsfst.evaluation.report.html import report
from hvsfst.evaluation.report.summary import summary
from hvsfst.evaluation.scores import Scores


class Evaluation(Scores):
    """What `evaluate` gives. `evaluation["slot_f1"]` is a figure, and printing gives them all."""

    def __str__(self) -> str:
        return summary(self)

    def to_html(self) -> str:
        """The page that `--report` writes."""
        return report(self)


def evaluate(
    model: Model | PathLike,
    references: Any,
    inputs: Any = None,
    *,
    against: Model | PathLike | None = None,
    n: int = 5,
    seed: int = 0,
    values: Any = None,
    format: str | None = None,
    words: PathLike | None = None,
    group: bool = False,
    **options: Any,
) -> Evaluation:
    """Measure a model, and compare it with the one `against`, if that is given.

    `references` is a path, or a list of rows and (text, meaning) pairs. `inputs` is recogniser output,
    matched by id: paths, lattices, or a mapping from ids to whatever `Model.decode` takes. Without it, the
    references' own text is parsed. An utterance that is missing or fails counts as an empty answer.
    `n` is the oracle's depth and `seed` the bootstrap's. `format`, `words` and `group` are as for `read`,
    `values` as for `Model.with_values`, and `options` as for `Model.decode`.
    """
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"found the seed {excerpt(seed)}, expected a whole number, 0 or more")
    options["n"] = n
    name, first = _open(model, values, options)
    other = None if against is None else _open(against, values, options)
    pairs, errors, notes = pair(references, inputs, format=format, words=words, group=group)
    notes += assumed_scales(first, (lattice for _, lattice in pairs), options)
    for note in notes:
        warnings.warn(note, HvsfstWarning, stacklevel=2)
    recognised = not no_inputs(inputs)
    second = None
    if other is not None:
        outcomes, failures = _run(other[1], pairs, recognised, options)
        second = Evaluation(other[0], outcomes, failures, seed=seed)
    outcomes, failures = _run(first, pairs, recognised, options)
    return Evaluation(name, outcomes, errors + failures, notes, second, seed)


def _open(given: Model | PathLike, values: Any, options: Mapping[str, Any]) -> tuple[str, Model]:
    if not isinstance(given, Model | str | os.PathLike):
        raise InputError(f"found {excerpt(given)}, expected a model or its path")
    name, model = (given.method, given) if isinstance(given, Model) else (os.fspath(given), load(given))
    model.decode("", **options)  # so that a wrong option is one error, and not one for each utterance
    return name, model if values is None else model.with_values(values)


def _run(
    model: Model, pairs: Sequence[Pair], recognised: bool, options: Mapping[str, Any]
) -> tuple[list[Outcome], list[str]]:
    outcomes = []
    errors = []
    for reference, lattice in pairs:
        try:
            result = Result(reference.id, []) if lattice is None else model.decode(lattice, **options)
        except HvsfstError as error:
            result = Result(reference.id, [], str(error))
        except MemoryError:
            result = Result(reference.id, [], "out of memory; use a narrower --beam or --word-beam")
        if result.error is not None:
            errors.append(f"{reference.id}: {result.error}")
        outcomes.append(judge(reference, result.interpretations, recognised))
    return outcomes, errors
