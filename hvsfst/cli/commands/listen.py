"""hvsfst listen"""

from __future__ import annotations

import sys
from contextlib import closing
from typing import Any

import click

from hvsfst.cli import complain, environment
from hvsfst.cli.commands.recognize import a_number, audio_options, take_decoding_options
from hvsfst.cli.options import model_argument, open_model
from hvsfst.cli.output import render


@click.command("listen")
@model_argument
@click.argument("audio", metavar="[-]", required=False)
@click.option(
    "--rate", type=click.IntRange(1_000, 768_000), metavar="N",
    help="Samples a second. [default: 16000, or the microphone's own]",
)  # fmt: skip
@click.option(
    "--pause", type=click.FloatRange(0.3, 10), default=0.7, metavar="X", callback=a_number,
    help="The seconds without speech that end an utterance. [default: 0.7]",
)  # fmt: skip
@click.option("--device", metavar="NAME", help="The microphone's number, or part of its name.")
@audio_options
def command(audio: str | None, device: str | None, **given: Any) -> None:
    """Give the meaning of each utterance at the pause after it, until Ctrl-C or the end of the input.

    It hears the microphone, or with - mono 16-bit little-endian samples on standard input.
    """
    if audio not in (None, "-"):
        raise click.UsageError(f"found {audio!r}, expected - or nothing; give a file as: - < FILE")
    if audio and device:
        raise click.UsageError("--device is a microphone; give it or -.")
    if audio and sys.stdin.isatty():
        raise click.UsageError("- reads samples from a pipe; leave it out to hear the microphone.")
    try:
        _listen(audio, int(device) if device and device.isdecimal() else device, **given)
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:  # a reader such as `head` has had enough
        environment.discard_unwritten()


def _listen(
    audio: str | None, device: int | str | None, model: str, rate: int | None, pause: float, as_json: bool,
    values: str | None, **given: Any,
) -> None:  # fmt: skip
    options = take_decoding_options(given)
    from hvsfst.speech.audio.endpointing import voice_detector
    from hvsfst.speech.audio.sources import microphone
    from hvsfst.speech.recognizer import Recognizer

    voice_detector()  # it and the microphone are tried before a recogniser is downloaded
    if audio is None:
        microphone(device, rate)
    recognizer = Recognizer(open_model(model, values), **given)
    with closing(recognizer.listen(audio, rate=rate, pause=pause, device=device, **options)) as results:
        if audio is None:
            complain("listening; Ctrl-C stops")
        for result in results:
            if result.error is not None:
                complain(f"{result.id}: {result.error}")
            click.echo(render(result, as_json))
