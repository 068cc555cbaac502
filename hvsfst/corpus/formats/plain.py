"""Examples as one would type them.

flight:
  from [boston](fromloc.city) to [the big apple](toloc.city = new york)

thanks, bye => bye, thankyou
"""

from __future__ import annotations

import re
from itertools import islice

from hvsfst.base.errors import InputError, excerpt
from hvsfst.corpus.example import Corpus, Example
from hvsfst.corpus.markup import has_marks, unmarked
from hvsfst.corpus.rows import example_from
from hvsfst.corpus.source import Source
from hvsfst.corpus.spans import under
from hvsfst.meanings.tree import NAME, Meaning

_HEADING = re.compile(rf"({NAME.pattern}?)\s*:")


def looks_like(source: Source) -> bool:
    lines = list(islice((line for _, line in source.lines() if not line.lstrip().startswith("#")), 5))
    headed = any(_HEADING.fullmatch(line.strip()) for line in lines[:2])
    return any("=>" in line for line in lines) or (headed and not re.search(r"\.ya?ml(\.gz)?$", source.path))


def read(source: Source) -> Corpus:
    examples: list[Example] = []
    intent = None
    for number, line in source.lines():
        line = line.strip()
        if line.startswith("#"):
            continue
        if heading := _HEADING.fullmatch(line):
            intent = heading[1]
            continue
        with source.row(number):
            text, arrow, meaning = line.removeprefix("- ").partition("=>")
            if arrow and has_marks(text):
                raise InputError("found both [words](slot) and =>; use one or the other on a line")
            if not arrow and intent is None:
                raise InputError(
                    f"found {excerpt(line)} but expected `words => meaning` or a heading like `flight:`; "
                    "start a comment with #"
                )
            row = (text.strip(), meaning.strip()) if arrow else _marked(text, intent)
            examples.append(example_from(row, source.id(len(examples)), source.origin(number)))
    return Corpus(examples)


def _marked(text: str, intent: str | None) -> tuple[str, Meaning]:
    if text.endswith(":") or re.search(r"->|→|\t\S+\(", text):
        raise InputError(f"found {excerpt(text)}; write a heading as one_name: and a meaning after =>")
    text, slots = unmarked(text)
    return text, under(intent, slots)
