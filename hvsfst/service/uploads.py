"""A recogniser's file that came as a request's body."""

from __future__ import annotations

import gzip
import io
import os
import tempfile
import zlib
from collections.abc import Iterator

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.lattices import formats
from hvsfst.lattices.lattice import Failure, Lattice
from hvsfst.lattices.reading import scan
from hvsfst.service import limits
from hvsfst.service.errors import Refusal, too_large

NAME = "request"
"""What messages call the body, and the id of an utterance that has none."""
FORMATS = [name for name in formats.NAMES if name != "scp"]
"""A Kaldi script file names other files, which a request may not do. It is never chosen by content."""
_GZIP = b"\x1f\x8b"


def unpack(body: bytes) -> bytes:
    if not body.startswith(_GZIP):
        return body
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(body)).read(limits.MAX_UNPACKED + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"damaged gzip data ({error}); send it again") from None
    if len(unpacked) > limits.MAX_UNPACKED:
        raise too_large("the unpacked body", limits.MAX_UNPACKED)
    if unpacked.startswith(_GZIP):
        raise InputError("the body is gzipped twice; unpack it once")
    return unpacked


def utterances(
    body: bytes, format: str | None, words: PathLike | None, group: bool
) -> Iterator[Lattice | Failure]:
    """The readers take paths, so the body is put alone in a folder of its own, under a name of ours."""
    if format is not None and format not in FORMATS:
        raise InputError(f"found the format {excerpt(format)}, expected one of {', '.join(FORMATS)}")
    with tempfile.TemporaryDirectory(prefix="hvsfst-") as folder:
        path = os.path.join(folder, NAME)
        with open(path, "wb") as file:
            file.write(unpack(body))
        for count, heard in enumerate(scan(path, format=format, words=words, group=group), 1):
            if count > limits.MAX_UTTERANCES:
                raise Refusal(413, f"over the limit of {limits.MAX_UTTERANCES} utterances; split the file")
            if isinstance(heard, Failure):
                yield Failure(heard.id, heard.error.replace(path, NAME))
            elif len(heard.label) > limits.MAX_ARCS:
                yield Failure(heard.id, f"the lattice is over the limit of {limits.MAX_ARCS} arcs; prune it")
            else:
                yield heard
