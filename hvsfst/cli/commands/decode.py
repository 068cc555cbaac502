"""hvsfst decode"""

from __future__ import annotations

import sys
from typing import Any

import click

from hvsfst.base.errors import HvsfstError
from hvsfst.cli import complain
from hvsfst.cli.inputs import input_options
from hvsfst.cli.options import (
    count_option,
    json_option,
    model_argument,
    open_model,
    search_options,
    values_option,
)


@click.command("decode")
@model_argument
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@json_option
@count_option
@click.option(
    "--context", type=click.Path(), metavar="ROWS.jsonl", help="Each utterance's dialogue context, by id."
)
@values_option
@click.option(
    "--lattices", type=click.Path(file_okay=False), metavar="DIR", help="Write semantic lattices here."
)
@click.option("--alignments", is_flag=True, help="With --lattices: every alignment, not a path a meaning.")
@click.option("--jobs", type=click.IntRange(1, 256), default=1, help="How many processes.")
@input_options
@search_options
def command(
    model: str, inputs: tuple[str, ...], as_json: bool, context: str | None, values: str | None,
    lattices: str | None, alignments: bool, jobs: int, format: str | None, words: str | None, group: bool,
    **options: Any,
) -> None:  # fmt: skip
    """Give the meanings of lattices, n-best lists or text. An INPUT is a file, a folder or -."""
    from hvsfst.cli.work import LatticeFolder, Tally, Worker, in_order
    from hvsfst.corpus.rows import read_contexts
    from hvsfst.lattices.reading import pending

    if alignments and lattices is None:
        raise click.UsageError("--alignments goes with --lattices DIR.")
    contexts = None if context is None else read_contexts(context)
    worker = Worker(open_model(model, values), options, contexts, as_json, lattices is not None, alignments)
    tally = Tally()
    folder = LatticeFolder(lattices or "")
    for outcome in in_order(worker, pending(inputs, format=format, words=words, group=group), jobs):
        for message in outcome.messages:
            complain(message)
        sys.stdout.write(outcome.printed)
        if "-" in inputs:
            sys.stdout.flush()
        tally.add(outcome.tally)
        for id, contents in outcome.lattices:
            try:
                folder.write(id, contents)
            except HvsfstError as error:
                complain(str(error))
                tally.failed += 1
    sys.stdout.flush()
    for message in tally.warnings(contexts is not None):
        complain(f"warning: {message}")
    if tally.failed:
        sys.exit(1)
