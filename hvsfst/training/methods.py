"""The training methods, by name. This file imports none of them, so that `--help` is quick."""

from __future__ import annotations

import inspect
import pkgutil
from dataclasses import dataclass
from typing import Any

from hvsfst.errors import InputError, excerpt


@dataclass(frozen=True)
class Method:
    """A function from a `Job` to a model's `Parts`, whose keyword parameters are the method's options."""

    name: str
    home: str

    def __call__(self, job: Any, **options: Any) -> Any:
        function = pkgutil.resolve_name(self.home)
        known = list(inspect.signature(function).parameters)[1:]
        for option in sorted(options.keys() - set(known)):
            remedy = f"its options are {', '.join(known)}" if known else "leave it out"
            raise InputError(f"the {self.name} method has no option {excerpt(option)}; {remedy}")
        return function(job, **options)


discriminative = Method("discriminative", "hvsfst.training.pipeline:discriminative")
generative = Method("generative", "hvsfst.baselines.goals:generative")
flat = Method("flat", "hvsfst.training.flat:flat")
ngram = Method("ngram", "hvsfst.training.pairs:ngram")
grammar = Method("grammar", "hvsfst.training.grammar:exact_grammar")
crf = Method("crf", "hvsfst.baselines.crf_training:crf")
memory = Method("memory", "hvsfst.baselines.memory:memory")

METHODS = {
    method.name: f"{__name__}:{method.name}"
    for method in (discriminative, generative, flat, ngram, grammar, crf, memory)
}


def choice(name: str, value: object, *allowed: object) -> None:
    """Check one of a method's options."""
    if not any(value == one and type(value) is type(one) for one in allowed):
        raise InputError(f"{name} is {excerpt(value)}; give one of {', '.join(map(str, allowed))}")
