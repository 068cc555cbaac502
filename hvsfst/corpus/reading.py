"""From paths to a corpus, whatever the format."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from hvsfst import files
from hvsfst.corpus import rows
from hvsfst.corpus.example import Corpus
from hvsfst.corpus.source import Source, folder_files


def read_corpus(paths: files.PathLike | Iterable[files.PathLike], *, format: str | None = None) -> Corpus:
    """Read files, folders or `-`, gzipped or not. Each file's format is found from its content."""
    corpus = Corpus()
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if os.path.isdir(path):
            corpus.extend(read_corpus(folder_files(Path(path)), format=format))
        else:
            source = Source.open(path)
            corpus.extend(rows.read(source))
            source.finish()
    return corpus
