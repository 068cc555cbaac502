"""hvsfst compile"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from hvsfst.base.files import write
from hvsfst.cli.commands.recognize import (
    blank_option,
    pronunciations_option,
    strictness_option,
    tokens_option,
)
from hvsfst.cli.options import model_argument, open_model, values_option

if TYPE_CHECKING:
    from hvsfst.decoding.model import Model

_TARGETS = ("openfst", "kaldi", "vosk", "pocketsphinx", "ctc", "hvs")


@click.command("compile")
@model_argument
@click.option("-o", "--output", required=True, type=click.Path(file_okay=False), metavar="DIR")
@click.option("--for", "target", type=click.Choice(_TARGETS), default="openfst", show_default=True)
@values_option
@strictness_option
@pronunciations_option
@click.option("--recognizer", metavar="NAME", help="The CTC model whose tokens to use: a name or a folder.")
@tokens_option
@blank_option
def command(
    model: str, output: str, target: str, values: str | None, strictness: float, pronunciations: str | None,
    recognizer: str | None, tokens: str | None, blank: int | None,
) -> None:  # fmt: skip
    """Write the graph for OpenFst or a recogniser.

    The CTC graph is for the letters of the English wav2vec2 models, unless --tokens or --recognizer is given.
    """
    if target != "ctc" and (recognizer, tokens, blank) != (None, None, None):
        raise click.UsageError("--recognizer, --tokens and --blank go with --for ctc.")
    if recognizer is not None and (tokens, blank) != (None, None):
        raise click.UsageError("--recognizer brings its own tokens; give it or --tokens.")
    if target != "pocketsphinx" and pronunciations is not None:
        raise click.UsageError("--pronunciations goes with --for pocketsphinx.")
    if target == "hvs":
        from hvsfst.training.hvs.text_writer import write_hvs

        return write_hvs(open_model(model, values), output)
    from hvsfst.speech import exports
    from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS, Tokens
    from hvsfst.speech.networks import ctc_tokens

    opened = open_model(model, values)
    if target == "openfst":
        files = _for_openfst(opened)
    elif target == "kaldi":
        files = exports.for_kaldi(opened, strictness)
    elif target == "vosk":
        files = exports.for_vosk(opened, strictness)
    elif target == "pocketsphinx":
        files = exports.for_pocketsphinx(opened, strictness, pronunciations)
    else:
        spelling = ctc_tokens(recognizer) if recognizer else Tokens.of(tokens or ENGLISH_LETTERS, blank)
        files = exports.for_ctc(opened, spelling, strictness)
    for name, content in files.items():
        write(os.path.join(output, name), content)
    click.echo(f"wrote {', '.join(files)} in {output}", err=True)


def _for_openfst(model: Model) -> dict[str, str | bytes]:
    fst = model.to_fst()
    files: dict[str, str | bytes] = {"graph.fst": fst.write_to_string()}
    for name, table in (("words.txt", fst.input_symbols()), ("operations.txt", fst.output_symbols())):
        files[name] = "".join(f"{symbol}\t{label}\n" for label, symbol in table)
    return files
