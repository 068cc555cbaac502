"""`hvsfst generate`."""

from __future__ import annotations

import json

import click

from hvsfst.corpus.rows import row_from
from hvsfst.grammar.reading import read_grammar
from hvsfst.grammar.sampling import stream


@click.command("generate")
@click.argument("grammar")
@click.option(
    "-n", "count", type=click.IntRange(min=0), default=100, show_default=True, help="How many rows."
)
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same rows.")
@click.option("--values", metavar="DIR", help="Value lists for the grammar's $lists.")
@click.option("--language", metavar="CODE", help="Of its ranges and kinds. [default: its header's, or en]")
def command(grammar: str, count: int, seed: int, values: str | None, language: str | None) -> None:
    """Print examples sampled from a JSGF GRAMMAR, as JSON Lines rows."""
    for example in stream(read_grammar(grammar, values, language), count, seed):
        click.echo(json.dumps(row_from(example), ensure_ascii=False))
