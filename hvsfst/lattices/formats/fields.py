"""Numbers in text files, with a clear message for whatever is not one."""

from __future__ import annotations

import math

from hvsfst.base.errors import InputError, excerpt
from hvsfst.lattices.formats.symbols import is_whole


def unexpected(found: object, expected: str, line: int | None = None) -> InputError:
    return InputError(
        f"found {excerpt(found)}, expected {expected}; correct it, or check --format", line=line
    )


def real(text: str, what: str, line: int | None = None) -> float:
    """A number, possibly infinite."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in text:
        raise unexpected(text, f"a number as {what}", line)
    return value


def whole(text: str, what: str, line: int | None = None) -> int:
    if not is_whole(text):
        raise unexpected(text, f"a whole number as {what}", line)
    return int(text)


def log_of_base(text: str, line: int | None = None) -> float:
    """What turns logarithms in this base into natural ones."""
    base = real(text, "the log base", line)
    if not 0 < base < math.inf or base == 1:
        raise unexpected(text, "a log base such as 10 or 1.0001", line)
    return math.log(base)


def cut_short(found: int, declared: int, what: str) -> InputError:
    return InputError(f"found {found} {what} where {declared} are declared; check that the file is whole")
