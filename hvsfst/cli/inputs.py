"""The options of every command that reads a recogniser's files."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from hvsfst.lattices.formats import NAMES

F = TypeVar("F", bound=Callable[..., Any])


def input_options(command: F) -> F:
    """Add the parameters `format`, `words` and `group`, as `hvsfst.read` takes them."""
    command = click.option(
        "--group", is_flag=True, help="Join utterances keyed utt-1, utt-2, ... into n-best lists."
    )(command)
    command = click.option(
        "--words",
        type=click.Path(exists=True, dir_okay=False),
        metavar="words.txt",
        help="The table of words, for files that hold their ids.",
    )(command)
    return click.option(
        "--format",
        type=click.Choice(NAMES, case_sensitive=False),
        metavar="F",
        help=f"Read inputs as this, whatever they look like: {', '.join(NAMES)}.",
    )(command)
