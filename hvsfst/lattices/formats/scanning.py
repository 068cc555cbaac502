"""Tokenising helpers for the compiled parsers. The text must end in a newline, which bounds every loop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvsfst.base.arrays import Ints
from hvsfst.base.jit import loop

Bytes = NDArray[np.uint8]

NEWLINE, SPACE, PLUS, COMMA, MINUS, POINT, ZERO, NINE, _LOWER_E = b"\n +,-.09e"
_POWERS = 10.0 ** np.arange(23)  # the ones that are exact


class Labels(NamedTuple):
    """The distinct labels of a text, as a hash table of spans."""

    slots: Ints
    """A label's number, or 0 where free. Its size is a power of two."""
    spans: Ints
    """The start and end of each label. Row 0 holds their count."""

    @staticmethod
    def for_lines(count: int) -> Labels:
        spans = np.empty((count + 1, 2), np.int32)
        spans[0] = 0
        return Labels(np.zeros(2 << count.bit_length(), np.int32), spans)

    def found(self, data: bytes) -> bytes:
        """The labels in order, each followed by a line end."""
        return b"\n".join(
            [data[start:end] for start, end in self.spans[1 : self.spans[0, 0] + 1].tolist()] + [b""]
        )


def as_array(data: bytes) -> Bytes:
    return np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)


@loop
def byte(text: Bytes, at: int) -> int:
    """The index is made unsigned, which spares numba's test for a negative one."""
    return text[np.uint64(at)]  # type: ignore[no-any-return]


@loop
def is_state(value: float) -> bool:
    """Whether a number that was scanned can name a state or node."""
    return 0 <= value < 1e15 and value == int(value)


@loop
def token_end(text: Bytes, at: int) -> int:
    while byte(text, at) > SPACE:
        at += 1
    return at


@loop
def next_token(text: Bytes, at: int) -> int:
    """The start of the next token on this line, or the line's end."""
    while byte(text, at) <= SPACE and byte(text, at) != NEWLINE:
        at += 1
    return at


@loop
def number(text: Bytes, at: int) -> tuple[float, int]:
    """A decimal number and where it ends. NaN if there is none, or Python must parse it."""
    sign = -1.0 if byte(text, at) == MINUS else 1.0
    at += sign < 0
    mantissa = digits = power = point = 0
    while True:
        if ZERO <= byte(text, at) <= NINE:
            if digits < 18:
                mantissa = mantissa * 10 + (byte(text, at) - ZERO)
                power -= point
            elif not point:
                return np.nan, at
            digits += 1
        elif byte(text, at) == POINT and not point:
            point = 1
        else:
            break
        at += 1
    if byte(text, at) | 32 == _LOWER_E:
        exponent, at = _exponent(text, at + 1)
        power += exponent
    if digits == 0 or not -44 <= power <= 22:
        return np.nan, at
    if power < -22:
        return sign * mantissa / _POWERS[22] / _POWERS[-22 - power], at
    return (sign * mantissa * _POWERS[power] if power >= 0 else sign * mantissa / _POWERS[-power]), at


@loop
def _exponent(text: Bytes, at: int) -> tuple[int, int]:
    """The signed digits after an `e`, and where they end. Without digits it is out of every range."""
    sign = -1 if byte(text, at) == MINUS else 1
    first = end = at + (byte(text, at) == MINUS or byte(text, at) == PLUS)
    exponent = 0
    while ZERO <= byte(text, end) <= NINE and end < first + 3:
        exponent = exponent * 10 + (byte(text, end) - ZERO)
        end += 1
    return (sign * exponent if end > first else 1000), end


@loop
def intern(text: Bytes, start: int, end: int, slots: Ints, spans: Ints) -> int:
    """The number, from 0, of the label at this span. -1 if the table is crowded."""
    code = 0
    for at in range(start, end):
        code = (code * 1000003 + byte(text, at)) & 0xFFFFFFFF
    code = (code * 40503) >> 11
    for probe in range(100):
        slot = (code + probe * probe) & (len(slots) - 1)
        label = slots[slot]
        if label == 0:
            label = spans[0, 0] + 1
            if label == len(spans):
                break
            slots[slot], spans[0, 0], spans[label, 0], spans[label, 1] = label, label, start, end
        same = 0
        if spans[label, 1] - spans[label, 0] == end - start:
            while start + same < end and byte(text, start + same) == byte(text, spans[label, 0] + same):
                same += 1
            if start + same == end:
                return label - 1  # type: ignore[no-any-return]
    return -1
