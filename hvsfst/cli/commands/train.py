"""hvsfst train"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from hvsfst.base.errors import HvsfstError, one_line
from hvsfst.cli.inputs import input_options
from hvsfst.cli.options import values_option
from hvsfst.methods.registry import METHODS

if TYPE_CHECKING:
    from hvsfst.decoding.model import Model

_OWN_OPTIONS = {
    "goals": "generative",
    "state_order": "flat",
    "output_order": "flat",
    "order": "ngram",
    "triggers": "crf",
}
"""The options that only one method has."""


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """`--heard` takes all the paths up to the next option, as a shell's `*` gives them."""
        spread: list[str] = []
        for argument in args:
            if spread[-2:-1] == ["--heard"] and not argument.startswith("-"):
                spread.append("--heard")
            spread.append(argument)
        return super().parse_args(ctx, spread)


@click.command("train", cls=_Command)
@click.argument("data", nargs=-1)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False),
    metavar="MODEL",
    help="Where to save it.",
)
@click.option("--method", type=click.Choice(list(METHODS)), help="[default: discriminative]")
@values_option
@click.option(
    "--slots", type=click.Path(dir_okay=False), metavar="FILE", help="What each slot holds, in YAML."
)
@click.option("--language", metavar="CODE", help="Of the examples, such as de. [default: en]")
@click.option(
    "--encoder",
    metavar="NAME_OR_FOLDER",
    help="A pretrained one, such as sentence-transformers/all-MiniLM-L6-v2.",
)
@click.option(
    "--fine-tune", is_flag=True, help="Train the encoder too, with torch, and keep it in the model."
)
@click.option("--home-assistant", metavar="LANGUAGE", help="Take Home Assistant's own sentences too.")
@click.option(
    "--heard", multiple=True, metavar="INPUT...", help="Recogniser output for the rows, matched by id."
)
@click.option("--depth", type=click.IntRange(1, 64), default=4, help="The deepest stack. [default: 4]")
@click.option("--one-push", is_flag=True, help="Generative: exactly one push for each word, as in the paper.")
@click.option("--goals", is_flag=True, help="Generative: choose the intent by Bayesian networks.")
@click.option("--state-order", type=click.IntRange(2, 3), help="Flat: tag bigrams or trigrams. [default: 2]")
@click.option(
    "--output-order", type=click.IntRange(1, 2), help="Flat: word unigrams or bigrams. [default: 1]"
)
@click.option("--order", type=click.IntRange(2, 5), help="Ngram: the n of its n-grams. [default: 3]")
@click.option(
    "--triggers",
    type=click.Choice(["gain", "mi", "none"]),
    help="Crf: choose them by likelihood gain or mutual information. [default: gain]",
)
@click.option(
    "--from", "start", type=click.Path(dir_okay=False), metavar="MODEL", help="Go on from a saved model."
)
@click.option(
    "--keep-data/--no-keep-data", default=True, help="Keep the examples in the model, as --from needs."
)
@click.option(
    "--data-format",
    metavar="F",
    help="Read DATA as: jsonl, text, csv, rasa, snips, bio, slurp, top, hassil; or hvs, a model as text.",
)
@input_options
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@click.pass_context
def command(
    ctx: click.Context, /, data: tuple[str, ...], output: str, heard: tuple[str, ...],
    data_format: str | None, format: str | None, words: str | None, group: bool, quiet: bool, **options: Any,
) -> None:  # fmt: skip
    """Learn a model from files of examples, JSGF grammars and hassil templates."""
    from hvsfst.cli import complain
    from hvsfst.cli.precompile import search_precompiled
    from hvsfst.lattices.lattice import Failure
    from hvsfst.lattices.reading import read
    from hvsfst.methods.train import train

    if not data and (options["home_assistant"] is None or data_format == "hvs"):
        ctx.fail("Missing argument 'DATA...'.")
    for name, method in _OWN_OPTIONS.items():
        if not options[name]:
            del options[name]
        elif options["method"] != method and (options["method"] or not options["start"]):
            ctx.fail(f"--{name.replace('_', '-')} is another method's; add --method {method}")
    failures: list[Failure] = []
    lattices = (
        read(heard, format=format, words=words, group=group, on_error=failures.append) if heard else None
    )
    try:
        if data_format == "hvs":
            model = _imported(ctx, data, options["values"])
        else:
            with search_precompiled():
                model = train(data, heard=lattices, format=data_format, progress=not quiet, **options)
    finally:
        for failure in failures:
            complain(failure.error)
    model.save(output)
    if not quiet:
        click.echo(one_line(f"saved {model} as {output}"), err=True)
    if failures:
        raise HvsfstError(f"{len(failures)} heard utterances could not be read, and were left out")


def _imported(ctx: click.Context, data: tuple[str, ...], values: str | None) -> Model:
    from hvsfst.training.hvs.text_reader import read_hvs

    learns = any(
        ctx.params[name] for name in ("heard", "start", "encoder", "fine_tune", "one_push", *_OWN_OPTIONS)
    )
    if len(data) > 1 or learns or ctx.params["method"] not in (None, "generative"):
        ctx.fail("--data-format hvs reads one finished model; give just its file, and any --values")
    return read_hvs(data[0], values)
