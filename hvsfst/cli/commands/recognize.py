"""hvsfst recognize"""

from __future__ import annotations

import math
import sys
from typing import Any

import click

from hvsfst.cli import complain
from hvsfst.cli.options import (
    F,
    count_option,
    json_option,
    model_argument,
    now_option,
    open_model,
    values_option,
)
from hvsfst.cli.output import render


def a_number(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("nan is not a number.")
    return value


strictness_option = click.option(
    "--strictness", type=click.FloatRange(0), default=1.0, metavar="X", callback=a_number,
    help="The price of phrasing and words that training lacked; inf forbids them. [default: 1]",
)  # fmt: skip
pronunciations_option = click.option(
    "--pronunciations",
    type=click.Path(),
    metavar="FILE",
    help="More of PocketSphinx's: lines of WORD PHONES.",
)
tokens_option = click.option(
    "--tokens", type=click.Path(), metavar="FILE", help="A CTC model's tokens.txt or vocab.json."
)
blank_option = click.option(
    "--blank", type=click.IntRange(0), metavar="N", help="The blank's number, if its name does not tell."
)
_AUDIO = (
    json_option,
    count_option,
    click.option(
        "--recognizer", metavar="NAME",
        help="pocketsphinx, or a Hugging Face CTC or Whisper model's name or folder. [default: pocketsphinx]",
    ),
    strictness_option,
    pronunciations_option,
    now_option,
    values_option,
    click.option(
        "--rejection", type=float, metavar="X", callback=a_number,
        help="Added to the empty meaning's log odds.",
    ),
    click.option("--no-reject", is_flag=True, help="Never reject as out of domain."),
    click.option(
        "--cip", type=click.FloatRange(0, 1e12, min_open=True), metavar="X", callback=a_number,
        help="Concept insertion penalty: above 1 gives fewer concepts.",
    ),
)  # fmt: skip


def audio_options(command: F) -> F:
    """Add the options that `recognize` and `listen` share."""
    for option in reversed(_AUDIO):
        command = option(command)
    return command


def take_decoding_options(given: dict[str, Any]) -> dict[str, Any]:
    """Move those of `Recognizer.recognize` out of `given`, which leaves those of `Recognizer`."""
    if given["pronunciations"] and (given.get("tokens") or given["recognizer"] not in (None, "pocketsphinx")):
        raise click.UsageError("--pronunciations goes with pocketsphinx.")
    options = {name: given.pop(name) for name in ("n", "now", "cip", "rejection")}
    return {**options, "rejection": -math.inf} if given.pop("no_reject") else options


@click.command("recognize")
@model_argument
@click.argument("inputs", metavar="AUDIO...", nargs=-1, required=True)
@audio_options
@click.option(
    "--context", type=click.Path(), metavar="ROWS.jsonl", help="Each utterance's dialogue context, by id."
)
@click.option("--cut", is_flag=True, help="Use the first 30 seconds of longer audio, and do not refuse it.")
@tokens_option
@blank_option
@click.option(
    "--frame", type=click.FloatRange(0.001, 1), default=0.02, metavar="X", callback=a_number,
    help="With --tokens, the seconds between frames. [default: 0.02]",
)  # fmt: skip
def command(
    model: str, inputs: tuple[str, ...], as_json: bool, values: str | None, context: str | None, cut: bool,
    **given: Any,
) -> None:  # fmt: skip
    """Give the meanings of audio, in one pass. AUDIO is a WAV or FLAC file, a folder of them, or -.

    With --tokens, each is instead a .npy or .npz file of a CTC model's log probabilities.
    """
    frames = given["tokens"] is not None
    if frames and given["recognizer"] is not None:
        raise click.UsageError("--recognizer brings its own tokens; give it or --tokens.")
    options = take_decoding_options(given)
    from hvsfst.base.errors import HvsfstError, InputError
    from hvsfst.corpus.rows import read_contexts
    from hvsfst.decoding.result import Result
    from hvsfst.speech.inputs import utterances
    from hvsfst.speech.recognizer import Recognizer

    contexts = {} if context is None else read_contexts(context)
    recognizer = Recognizer(open_model(model, values), **given)
    recognize = recognizer.recognize_frames if frames else recognizer.recognize
    failed = False
    for id, source, load in utterances(inputs, frames):
        try:
            result = recognize(load(), context=contexts.get(id), cut=cut, **options)
            result.id = id
            result.error = result.error and f"{source}: {result.error}"
        except HvsfstError as error:
            result = Result(id, [], str(error.at(source) if isinstance(error, InputError) else error))
        if result.error is not None:
            complain(result.error)
            failed = True
        click.echo(render(result, as_json))
    if failed:
        sys.exit(1)
