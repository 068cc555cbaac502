"""The errors that users see, each one line long."""

from __future__ import annotations


class HvsfstError(Exception):
    """Something the user can put right. The message gives what was found, what was expected and a remedy."""


class InputError(HvsfstError, ValueError):
    """A file, row or argument that cannot be read."""

    def __init__(self, problem: str, source: object = None, line: int | None = None) -> None:
        super().__init__(problem, None if source is None else str(source), line)
        self.problem = problem
        self.source = None if source is None else str(source)
        self.line = line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.source, self.line) if part is not None)
        return one_line(f"{place}: {self.problem}" if place else self.problem)

    def at(self, source: object, line: int | None = None) -> InputError:
        """The same error, with the place filled in where it had none."""
        return InputError(self.problem, self.source or source, line if self.line is None else self.line)


class HvsfstWarning(UserWarning):
    """Work went on, but the user should know. The command line prints these as one line."""


def one_line(text: str) -> str:
    """Escape line breaks and control characters, which a user's text may bring into a message."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def excerpt(found: object, width: int = 40) -> str:
    """A short quotation of what was found, for a message."""
    text = found.decode("utf-8", "replace") if isinstance(found, bytes) else str(found)
    return repr(text if len(text) <= width else text[: width - 1] + "…")
