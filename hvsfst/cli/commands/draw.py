"""hvsfst draw"""

from __future__ import annotations

import os
import re
import sys
from typing import TYPE_CHECKING, Any

import click

from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.base.files import write
from hvsfst.cli import complain
from hvsfst.cli.inputs import input_options
from hvsfst.cli.options import model_argument, open_model, search_options, values_option

if TYPE_CHECKING:
    from hvsfst.decoding.model import Model
    from hvsfst.lattices.lattice import Lattice

_LIKE_A_PATH = re.compile(r"-|\S*[^\s\d][/\\]\S*|\S+\.[A-Za-z]{2,5}")


@click.command("draw")
@model_argument
@click.argument("source", metavar="[INPUT]", required=False)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="A .svg or .dot file.",
)
@click.option("--text", metavar="SENTENCE", help="Draw this sentence, even if it looks like a file's name.")
@click.option("--id", metavar="ID", help="Draw this utterance of INPUT, and not the first.")
@click.option(
    "--show",
    type=click.Choice(["parse", "semantic", "words"]),
    help="The best parse's tree, the semantic lattice, or the word lattice.",
)
@click.option(
    "--arcs",
    type=click.IntRange(0, 200),
    default=20,
    help="How many to draw off the best path. [default: 20]",
)
@click.option("--context", multiple=True, metavar="TAG", help="A dialogue context tag. Repeat it for more.")
@values_option
@input_options
@search_options
def command(
    model: str, source: str | None, output: str, text: str | None, id: str | None, show: str | None,
    arcs: int, context: tuple[str, ...], values: str | None, format: str | None, words: str | None,
    group: bool, **options: Any,
) -> None:  # fmt: skip
    """Draw a sentence's parse, a lattice with its best path, or with no INPUT a small model's graph.

    INPUT is a file, a folder or -. Anything else is taken as a sentence.
    """
    if not output.lower().endswith((".svg", ".dot", ".gv")):
        raise click.UsageError(f"found the output {excerpt(output)}, expected a name ending in .svg or .dot")
    if source is not None and text is not None:
        raise click.UsageError("found both INPUT and --text; give one of them")
    if source is not None and not os.path.lexists(source) and not _LIKE_A_PATH.fullmatch(source):
        source, text = None, source
    if source is None and (id is not None or (show and text is None)):
        raise click.UsageError(f"{'--show' if id is None else '--id'} needs an INPUT file; name one")

    from hvsfst.drawing.dot import to_svg
    from hvsfst.drawing.graphs import graph_dot
    from hvsfst.lattices.build import from_text

    as_svg = output.lower().endswith(".svg")
    opened = open_model(model, values)
    failed = False
    if source is None and text is None:
        picture = graph_dot(
            opened, **{k: v for k, v in options.items() if k not in ("engine", "best_paths", "now")}
        )
        write(output, to_svg(picture) if as_svg else picture)
        return
    if source is None:
        heard = from_text(text or "")
    else:
        heard, failed = _utterance(source, id, format=format, words=words, group=group)
    write(output, _picture(opened, heard, show, arcs, as_svg, context=context or None, **options))
    if failed:
        sys.exit(1)


def _utterance(source: str, id: str | None, **how: Any) -> tuple[Lattice, bool]:
    """The one with the id, or the first that can be read; and whether any had to be passed over for that."""
    from hvsfst.lattices.lattice import Failure
    from hvsfst.lattices.reading import scan

    others: list[str] = []
    failures: list[Failure] = []
    for heard in scan(source, **how):
        if isinstance(heard, Failure):
            if heard.id == id:
                raise HvsfstError(heard.error)
            failures.append(heard)
        elif id in (None, heard.id):
            passed = failures if id is None else []
            for failure in passed:
                complain(failure.error)
            return heard, bool(passed)
        elif len(others) < 3:
            others.append(excerpt(heard.id))
    if failures and not others:
        raise HvsfstError(failures[0].error)
    raise InputError(f"found no utterance {excerpt(id)}; its ids begin {', '.join(others)}", source)


def _picture(model: Model, heard: Lattice, show: str | None, spare: int, as_svg: bool, **options: Any) -> str:
    from hvsfst.drawing import lattices, parses
    from hvsfst.drawing.dot import to_svg

    if show == "words":
        arcs = lattices.word_arcs(heard, options["acoustic_scale"])
    else:
        result = model.decode(heard, **options)
        if result.error is not None:
            raise HvsfstError(result.error)
        if show == "parse" or (show is None and len(heard.label) == heard.nodes - 1):
            return parses.parse_svg(result[0]) if as_svg else parses.parse_dot(result[0])
        arcs = result.lattice.arcs
        if len(heard.label) and not arcs:
            raise HvsfstError("no path got through the graph; try a wider --beam, or --show words")
    picture = lattices.lattice_dot(heard.id, arcs, spare)
    return to_svg(picture) if as_svg else picture
