"""One module for each format, imported when it is first needed.

Each has `parse(piece)`, which gives an utterance's `Lattice` or a list of results, and may have more:

| Name | For a format whose |
| `split(stream)` | files are cut into a `Piece` for each utterance. Otherwise a file is one piece. |
| `KEYED = True` | pieces have the file's own keys as their ids |
| `key(piece)` | utterances name themselves inside |
| `lists`, `parse_list` | utterances span pieces, as plain n-best lists do. These take the place of `parse`. |
"""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hvsfst.lattices.formats.stream import Piece, Stream

SERVICES = ("sherpa", "azure", "aws", "deepgram", "watson", "google", "whisper", "vosk")
"""In the order in which they are tried on a JSON file."""
NAMES = (
    *("text", "keyed", "jsonl", "json", "slf", "sphinx", "kaldi", "scp", "ctm", "trn", "csv", "subtitles"),
    *("openfst", "openfst-acceptor", "openfst-transducer", "far", "plf", "mesh", "sausage", "clp"),
    *("nbest", "srilm-nbest", "sphinx-nbest", "mlf", *SERVICES),
)
"""What `--format` takes."""


@cache
def reader(format: str) -> Any:
    module = format.removesuffix("-acceptor").removesuffix("-transducer")
    return importlib.import_module(f"{__name__}.{module.replace('-', '_')}")


def split(format: str, stream: Stream) -> Iterator[Piece]:
    module = reader(format)
    pieces: Iterator[Piece] = module.split(stream) if hasattr(module, "split") else stream.document()
    return pieces


def own_key(module: Any, piece: Piece) -> str:
    """The id that the file gives an utterance, or ""."""
    if hasattr(module, "key"):
        return str(module.key(piece))
    return piece.id if getattr(module, "KEYED", False) else ""
