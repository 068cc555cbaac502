"""The training methods, by name. This file imports none of them, so that `--help` is quick."""

from __future__ import annotations

import inspect
import pkgutil
from typing import Any

from hvsfst.base.errors import InputError, excerpt

METHODS = {
    "discriminative": "hvsfst.training.pipeline:discriminative",
    "generative": "hvsfst.baselines.goals:generative",
    "flat": "hvsfst.baselines.hmm.flat:flat",
    "ngram": "hvsfst.baselines.hmm.ngram:ngram",
    "grammar": "hvsfst.training.exact_grammar:exact_grammar",
    "crf": "hvsfst.baselines.crf.training:crf",
    "memory": "hvsfst.baselines.memory.learner:memory",
}
"""Each is a function from a `Job` to `ModelData`, whose keyword parameters are the method's options."""


def run_method(name: str, job: Any, /, **options: Any) -> Any:
    function = pkgutil.resolve_name(METHODS[name])
    known = list(inspect.signature(function).parameters)[1:]
    for option in sorted(options.keys() - set(known)):
        remedy = f"its options are {', '.join(known)}" if known else "leave it out"
        raise InputError(f"the {name} method has no option {excerpt(option)}; {remedy}")
    return function(job, **options)
