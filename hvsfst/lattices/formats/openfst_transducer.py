"""OpenFst's text form, where the user says that a fourth column is an output label."""

from __future__ import annotations

from functools import partial

from hvsfst.lattices.formats.openfst import KEYED, parse_as, split

__all__ = ["KEYED", "parse", "split"]

parse = partial(parse_as, acceptor=False)
