"""hvsfst evaluate"""

from __future__ import annotations

import json
import os
import sys
from typing import Any

import click

from hvsfst.base.files import write
from hvsfst.cli import complain
from hvsfst.cli.inputs import input_options
from hvsfst.cli.options import count_option, model_argument, search_options, values_option


@click.command("evaluate")
@model_argument
@click.argument("reference")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print everything as one JSON object.")
@click.option(
    "--report", type=click.Path(dir_okay=False), metavar="FILE.html", help="Write a page of plots and errors."
)
@click.option("--against", type=click.Path(dir_okay=False), metavar="MODEL", help="Compare with this model.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the bootstrap intervals. [default: 0]")
@count_option
@values_option
@input_options
@search_options
def command(
    model: str, reference: str, inputs: tuple[str, ...], as_json: bool, report: str | None,
    against: str | None, **options: Any,
) -> None:  # fmt: skip
    """Measure a model against the meanings in REFERENCE.

    Each INPUT is recogniser output, matched by id. With none, the references' own text is parsed.
    To compare two models, name both before REFERENCE, or use --against.
    """
    if _is_model(reference):
        if against is not None or not inputs:
            raise click.UsageError("found a model as REFERENCE; give one or two models, then the references")
        against = reference
        reference = inputs[0]
        inputs = inputs[1:]
    if reference == "-" and "-" in inputs:
        raise click.UsageError("REFERENCE and INPUT cannot both be standard input; name a file for one")

    from hvsfst.evaluation.evaluate import evaluate

    evaluation = evaluate(model, reference, inputs, against=against, **options)
    other = evaluation.against
    errors = evaluation.errors + ([f"{other.name}: {error}" for error in other.errors] if other else [])
    for error in errors:
        complain(error)
    try:
        click.echo(json.dumps(evaluation.to_json()) if as_json else str(evaluation))
    finally:  # a full or closed standard output must not lose the report
        if report is not None:
            write(report, evaluation.to_html())
    if errors:
        sys.exit(1)


def _is_model(path: str) -> bool:
    if not os.path.isfile(path):  # looking into a pipe would use it up
        return False
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False
