"""One file of training data, and the errors found while reading it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from hvsfst.base import files, limits
from hvsfst.base.errors import HvsfstWarning, InputError

_JSGF = re.compile(
    r"(?:\s+|//[^\r\n]*|/\*.*?\*/)*+"
    r"(?:#\s?(?i:JSGF)|grammar\s+[^\s;]+\s*;\s*(?:$|[</]|public|import)|import\s*<|(?:public\s*)?<[^<>]+>\s*=)",
    re.DOTALL,
)


@dataclass(slots=True)
class Source:
    """Collects rows' errors as they are met. `finish` raises the first, with a count of the rest."""

    path: str
    text: str
    errors: list[InputError] = field(default_factory=list)

    @classmethod
    def open(cls, path: files.PathLike) -> Source:
        return cls(str(path), files.read_text(path).replace("\xa0", " "))

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if len(line) > limits.MAX_LINE:
                problem = f"a line is over the limit of {limits.MAX_LINE >> 20} MB; put one row on each line"
                raise InputError(problem, self.path, number)
            if line := line.lstrip("\ufeff").rstrip():  # concatenated files have byte-order marks inside
                yield number, line

    def id(self, index: int) -> str:
        """The id of the example at this index, for one that has none of its own."""
        return f"{'stdin' if self.path == '-' else Path(self.path.removesuffix('.gz')).stem}-{index + 1}"

    def origin(self, line: int | None) -> str:
        return self.path if line is None else f"{self.path}:{line}"

    @contextmanager
    def row(self, line: int | None) -> Iterator[None]:
        """Record an `InputError` raised for the row at this line, and carry on with the next row."""
        try:
            yield
        except InputError as error:
            self.errors.append(error.at(self.path, line))

    def warn(self, message: str, line: int | None = None) -> None:
        warnings.warn(f"{self.origin(line)}: {message}", HvsfstWarning, stacklevel=2)

    def finish(self) -> None:
        if self.errors:
            first = self.errors[0]
            more = len(self.errors) - 1
            rest = f" ({more} more {'row has a fault' if more == 1 else 'rows have faults'})" if more else ""
            raise InputError(first.problem + rest, first.source, first.line)


def folder_files(folder: Path) -> list[Path]:
    """What a folder holds, in a fixed order, less hidden files and editors' backups."""
    try:
        return sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~$")) and p.name[-1] != "~")
    except OSError as error:
        raise InputError(f"cannot list it ({error.strerror}); check the path", folder) from error


def is_jsgf(text: str) -> bool:
    """Whether a text starts as a grammar does, with or without its header."""
    return _JSGF.match(text) is not None
