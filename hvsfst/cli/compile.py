"""hvsfst compile"""

from __future__ import annotations

import os

import click

from hvsfst.cli.options import model_argument, open_model, values_option
from hvsfst.files import write


@click.command("compile")
@model_argument
@click.option("-o", "--output", required=True, type=click.Path(file_okay=False), metavar="DIR")
@click.option("--for", "target", type=click.Choice(["openfst"]), default="openfst")
@values_option
def command(model: str, output: str, target: str, values: str | None) -> None:
    """Write the graph for OpenFst or a recogniser."""
    fst = open_model(model, values).to_fst()
    write(os.path.join(output, "graph.fst"), fst.write_to_string())
    for name, table in (("words.txt", fst.input_symbols()), ("operations.txt", fst.output_symbols())):
        write(os.path.join(output, name), "".join(f"{symbol}\t{label}\n" for label, symbol in table))
