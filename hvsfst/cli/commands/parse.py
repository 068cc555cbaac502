"""hvsfst parse"""

from __future__ import annotations

from typing import Any

import click

from hvsfst.base.errors import HvsfstError
from hvsfst.cli.options import (
    count_option,
    json_option,
    model_argument,
    open_model,
    search_options,
    values_option,
)
from hvsfst.cli.output import render


@click.command("parse")
@model_argument
@click.argument("sentence", nargs=-1, required=True)
@json_option
@count_option
@click.option("--context", multiple=True, metavar="TAG", help="A dialogue context tag. Repeat it for more.")
@values_option
@search_options
def command(model: str, sentence: tuple[str, ...], as_json: bool, values: str | None, **options: Any) -> None:
    """Give the meanings of one sentence."""
    result = open_model(model, values).parse(" ".join(sentence), **options)
    click.echo(render(result, as_json, stacks=True))
    if result.error is not None:
        raise HvsfstError(result.error)
