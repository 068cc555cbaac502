"""Numbers and keys in recognisers' files, with a clear message for whatever is not one."""

from __future__ import annotations

import math

from hvsfst.base.errors import InputError, excerpt
from hvsfst.lattices.formats.symbols import is_integer

NUMBER = rb"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
BINARY_KEY = rb"([^\0- ]{1,4096}) "
"""How an entry of one of Kaldi's binary archives starts."""


def unexpected(found: object, expected: str, line: int | None = None) -> InputError:
    return InputError(
        f"found {excerpt(found)}, expected {expected}; correct it, or check --format", line=line
    )


def parse_float(text: str, what: str, line: int | None = None) -> float:
    """A number, possibly infinite."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in text:
        raise unexpected(text, f"a number as {what}", line)
    return value


def parse_int(text: str, what: str, line: int | None = None) -> int:
    if not is_integer(text):
        raise unexpected(text, f"a whole number as {what}", line)
    return int(text)


def parse_log_base(text: str, line: int | None = None) -> float:
    """What turns logarithms in this base into natural ones."""
    base = parse_float(text, "the log base", line)
    if not 0 < base < math.inf or base == 1:
        raise unexpected(text, "a log base such as 10 or 1.0001", line)
    return math.log(base)


def count_mismatch(found: int, declared: int, what: str) -> InputError:
    return InputError(f"found {found} {what} where {declared} are declared; check that the file is whole")
