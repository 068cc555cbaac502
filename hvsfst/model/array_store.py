"""What a baseline keeps in a model's extras: plain arrays, checked as they are taken out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.model.checks import expect

_LARGEST = 1e12
_LARGEST_WEIGHT = 1e4


@dataclass(frozen=True)
class ArrayStore:
    extras: dict[str, Array]
    prefix: str

    def __truediv__(self, name: str) -> ArrayStore:
        return ArrayStore(self.extras, f"{self.prefix}.{name}")

    def put(self, **arrays: Array) -> None:
        self.extras.update({f"{self.prefix}.{name}": np.ascontiguousarray(a) for name, a in arrays.items()})

    def put_lines(self, name: str, lines: Iterable[str]) -> None:
        text = "".join(f"{line}\n" for line in lines)
        self.put(**{name: np.frombuffer(text.encode("utf-8", "backslashreplace"), np.uint8)})

    def take(self, name: str, dtype: str, *shape: int | None) -> Array:
        """None in the shape allows any size."""
        name = f"{self.prefix}.{name}"
        expect(name in self.extras, f"{name} is missing")
        array = self.extras[name]
        fits = array.ndim == len(shape) and all(
            b in (a, None) for a, b in zip(array.shape, shape, strict=True)
        )
        expect(fits and array.dtype == dtype, f"{name} has the wrong type or size")
        return array

    def numbers(self, name: str, *shape: int | None, low: float = -_LARGEST) -> Array:
        array = self.take(name, "f8", *shape)
        expect(np.all((array >= low) & (array <= _LARGEST)), f"{self.prefix}.{name} is out of range")
        return array

    def weights(self, name: str, dtype: str, *shape: int | None) -> Array:
        """Of a network or on its vectors, so bounded that no sum of them overflows in single precision."""
        array = self.take(name, dtype, *shape)
        expect(np.all(np.abs(array) < _LARGEST_WEIGHT), f"{self.prefix}.{name} is out of range")
        return array

    def indices(self, name: str, end: int, *shape: int | None) -> Array:
        array = self.take(name, "i4", *shape)
        expect(np.all((array >= 0) & (array < end)), f"{self.prefix}.{name} is out of range")
        return array

    def lines(self, name: str) -> list[str]:
        return self.take(name, "u1", None).tobytes().decode("utf-8", "replace").split("\n")[:-1]
