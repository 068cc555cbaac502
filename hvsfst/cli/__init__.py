"""The command line. Each command is a module with a `command`, imported only when it is run."""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click

from hvsfst.base.errors import HvsfstError, HvsfstWarning, one_line
from hvsfst.cli import environment
from hvsfst.cli.guard import guarded

COMMANDS = {
    "train": "Learn a model from examples or a grammar.",
    "parse": "Give the meanings of one sentence.",
    "decode": "Give the meanings of lattices, n-best lists or text.",
    "recognize": "Give the meanings of audio, in one pass.",
    "listen": "Give the meaning of each utterance, as it is spoken.",
    "serve": "Answer requests over HTTP, or for Home Assistant.",
    "tune": "Fit scales, calibration and rejection on dev data.",
    "evaluate": "Measure a model against references.",
    "compile": "Write the graph for OpenFst or a recogniser.",
    "inspect": "Show what is read from a recogniser's file.",
    "generate": "Print examples sampled from a grammar.",
    "draw": "Draw a parse, a lattice or a graph.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        return guarded(importlib.import_module(f"hvsfst.cli.commands.{cmd_name}").command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", HvsfstWarning)
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            try:
                return super().invoke(ctx)
            except HvsfstError as error:
                complain(str(error))
            except MemoryError:
                complain("out of memory; use a smaller input or a narrower beam")
            ctx.exit(1)


def complain(message: str) -> None:
    """One line on standard error."""
    with suppress(OSError):  # the exit status still tells
        click.echo(f"hvsfst: {one_line(message)}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hvsfst")
def cli() -> None:
    """Ranked meanings from a speech recogniser's lattices, n-best lists or audio."""


def main(arguments: Sequence[str] | None = None) -> None:
    environment.prepare()
    try:
        try:
            cli(arguments, prog_name="hvsfst")
        finally:
            sys.stdout.flush()
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has had enough
            complain(environment.describe(error))
        sys.exit(1)
    finally:
        environment.discard_unwritten()
