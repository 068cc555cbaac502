"""hvsfst serve"""

from __future__ import annotations

import logging
from typing import Any

import click

from hvsfst.cli import complain
from hvsfst.cli.commands.recognize import pronunciations_option, strictness_option
from hvsfst.cli.options import model_argument, values_option


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.exc_info:
            message += f" ({record.exc_info[1]!r})"
        complain(f"warning: {message}" if record.levelno == logging.WARNING else message)


@click.command("serve")
@model_argument
@click.option(
    "--wyoming", metavar="[ADDRESS]", is_flag=False, flag_value="tcp://127.0.0.1:10300",
    help="Serve Home Assistant, at tcp://127.0.0.1:10300 or this address.",
)  # fmt: skip
@click.option(
    "--http", metavar="[ADDRESS]", is_flag=False, flag_value="127.0.0.1:8080",
    help="Serve HTTP, at 127.0.0.1:8080 or this address. It is the default.",
)  # fmt: skip
@click.option(
    "--recognizer", metavar="NAME",
    help="Take audio too: pocketsphinx, or a Hugging Face CTC or Whisper model's name or folder.",
)  # fmt: skip
@click.option(
    "--home-assistant-url",
    metavar="URL",
    help="Take the home's names from here, with the token in HASS_TOKEN.",
)
@click.option(
    "--min-probability", type=click.FloatRange(0, 1), default=0.5, metavar="P",
    help="Wyoming gives no meaning that is less probable. [default: 0.5]",
)  # fmt: skip
@click.option(
    "--pass-on", type=click.Choice(["other", "all", "none"]), default="other",
    help="Which speech with no meaning Wyoming transcribes. The default, other, withholds negations, "
    "conditions and reports.",
)  # fmt: skip
@values_option
@click.option(
    "--words", type=click.Path(exists=True, dir_okay=False), metavar="words.txt",
    help="The table of words, for posted files that hold their ids.",
)  # fmt: skip
@strictness_option
@pronunciations_option
def command(model: str, **options: Any) -> None:
    """Answer requests until stopped. MODEL is read again whenever it changes.

    If the variable HVSFST_TOKEN is set, HTTP requests must bring it as a bearer token.
    """
    from hvsfst.service.errors import log
    from hvsfst.service.server import serve

    log.addHandler(handler := _StandardError())
    log.setLevel(logging.INFO)
    try:
        serve(model, **options)
    finally:
        log.removeHandler(handler)
