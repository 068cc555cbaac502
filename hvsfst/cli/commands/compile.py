"""hvsfst compile"""

from __future__ import annotations

from typing import Any

import click

from hvsfst.cli.commands.recognize import (
    blank_option,
    pronunciations_option,
    strictness_option,
    tokens_option,
)
from hvsfst.cli.options import model_argument, open_model, values_option
from hvsfst.speech.targets import TARGETS, misplaced_option


@click.command("compile")
@model_argument
@click.option("-o", "--output", required=True, type=click.Path(file_okay=False), metavar="DIR")
@click.option("--for", "target", type=click.Choice(list(TARGETS)), default="openfst", show_default=True)
@click.option("--semantic", is_flag=True, default=None, help="Put out meanings, and not words alone.")
@click.option(
    "--cip", type=click.FloatRange(0, 1e12, min_open=True), metavar="X",
    help="Concept insertion penalty: above 1 gives fewer concepts.",
)  # fmt: skip
@values_option
@strictness_option
@click.option("--words", type=click.Path(), metavar="FILE", help="Give the graph the ids of this words.txt.")
@click.option("--lexicon", type=click.Path(), metavar="FILE", help="Kaldi's lexicon.txt, to be completed.")
@pronunciations_option
@click.option("--recognizer", metavar="NAME", help="The CTC model whose tokens to use: a name or a folder.")
@tokens_option
@blank_option
def command(
    model: str, output: str, target: str, values: str | None, strictness: float, **options: Any
) -> None:
    """Write the graph for OpenFst or a recogniser.

    The CTC graph is for the letters of the English wav2vec2 models, unless --tokens or --recognizer is given.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if problem := misplaced_option(target, options.keys()):
        raise click.UsageError(f"{problem}.")
    if target == "hvs":
        from hvsfst.training.hvs.text_writer import write_hvs

        return write_hvs(open_model(model, values), output)
    from hvsfst.speech.exports import export

    names = export(open_model(model, values), output, target, strictness=strictness, **options)
    click.echo(f"wrote {', '.join(names)} in {output}", err=True)
