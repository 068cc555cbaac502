"""Results as they are printed."""

from __future__ import annotations

import json
import shutil
from typing import TYPE_CHECKING

from hvsfst.base.errors import one_line

if TYPE_CHECKING:
    from hvsfst.decoding.result import Result


def render(result: Result, as_json: bool, stacks: bool = False) -> str:
    """One line of JSON; or the best words, after the id or under their stacks, and a line a meaning."""
    if as_json:
        return json.dumps(result.to_json())
    if result.error is not None:
        return one_line(f"{result.id}: failed")
    lines = [f"{result.id}: {result[0].text}" if result.id else result[0].text]
    if stacks and any(result[0].stacks):
        from hvsfst.drawing.terminal import stack_lines

        lines = [*stack_lines(result[0], shutil.get_terminal_size().columns), ""]
    lines += [f"  {one.probability:.3f}  {one.meaning or '(nothing)'}" for one in result]
    if result.why:
        words = " ".join(result.why.words)
        lines.append(f"  why: {result.why.reason}" + (f" ({words})" if words else ""))
    return "\n".join(map(one_line, lines))
