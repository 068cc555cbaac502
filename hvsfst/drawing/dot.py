"""Writing Graphviz's language, and running its `dot`."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Iterable, Sequence

from hvsfst.base.errors import HvsfstError, excerpt, one_line
from hvsfst.drawing.colours import INK, OPERATION, PAPER, SOFT
from hvsfst.drawing.text import markup, shorten

_SECONDS = 60


class Table(str):
    """A label in Graphviz's HTML-like form, whose text is already escaped."""


def digraph(statements: Iterable[str]) -> str:
    font = {"fontname": "Arial,sans-serif", "fontsize": 12, "fontcolor": INK}
    style = [
        statement("graph", bgcolor=PAPER, pad=0.15, **font | {"fontcolor": SOFT}),
        statement("node", **font),
        statement("edge", arrowsize=0.6, **font),
    ]
    return "digraph {\n" + "".join(f"  {line};\n" for line in (*style, *statements)) + "}\n"


def statement(subject: str, **attributes: object) -> str:
    return f"{subject} [{', '.join(f'{name}={_quoted(value)}' for name, value in attributes.items())}]"


def _quoted(value: object) -> str:
    """Graphviz reads entities such as `&lt;` and escapes such as `\\N` even in a quoted string."""
    if isinstance(value, Table):
        return f"<{value}>"
    return '"' + one_line(str(value)).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def arc_label(word: str, operations: Sequence[str] = (), note: str = "", bold: bool = False) -> Table:
    """Stack operations, one to a line, above the word that follows them and a small note."""
    rows = [_row(text, OPERATION, 10) for text in operations]
    rows += _row(word, INK, 12, bold), _row(note, SOFT, 9)
    return Table(f'<table border="0" cellspacing="0" cellpadding="1">{"".join(rows)}</table>')


def _row(text: str, colour: str, size: int, bold: bool = False) -> str:
    inside = markup(shorten(text)).replace("\\", "\\\\")
    inside = f"<b>{inside}</b>" if bold else inside
    return f'<tr><td><font color="{colour}" point-size="{size}">{inside}</font></td></tr>' if text else ""


def to_svg(source: str) -> str:
    program = shutil.which("dot")
    if program is None:
        raise HvsfstError(
            "this SVG needs Graphviz's dot, which is not on the PATH; install it, or write .dot"
        )
    try:
        done = subprocess.run(
            [program, "-Tsvg"], input=source.encode(), capture_output=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise HvsfstError(
            f"dot did not finish in {_SECONDS} s; write .dot, and lay it out with sfdp"
        ) from None
    except OSError as error:
        raise HvsfstError(f"cannot run {program} ({error.strerror}); install Graphviz again") from None
    _, opening, rest = done.stdout.decode("utf-8", "replace").partition("<svg")
    if done.returncode or not opening:
        raise HvsfstError(f"dot failed with {excerpt(done.stderr.strip(), 120)}; write .dot instead")
    return opening + rest
