"""One module for each format, imported when it is first needed.

Each has `split(stream)`, which cuts a file into a `Piece` for each utterance, and `parse(piece, symbols)`,
which gives its `Lattice`, or a list of results.
One whose utterances name themselves inside has `key(piece)`; one that cuts at
keys sets `KEYED`. Plain n-best lists have `lists` and `parse_list` instead, as their utterances span pieces.
"""

from __future__ import annotations

import importlib
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hvsfst.lattices.formats.stream import Piece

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
    return importlib.import_module(f"{__name__}.{format.replace('-', '_')}")


def own_key(module: Any, piece: Piece) -> str:
    """The id that the file gives an utterance, or ""."""
    if hasattr(module, "key"):
        return str(module.key(piece))
    return piece.id if getattr(module, "KEYED", False) else ""


def key(module: Any, piece: Piece) -> str:
    return own_key(module, piece) or piece.id
