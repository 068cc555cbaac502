"""`hvsfst inspect`: what is read from a recogniser's file, with no model."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from hvsfst.base.errors import one_line
from hvsfst.cli import complain
from hvsfst.cli.inputs import input_options

if TYPE_CHECKING:
    from hvsfst.lattices.lattice import Lattice


def _scale(ctx: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value < 1e6:
        raise click.BadParameter(f"found {value}, expected 0 or more, such as 0.1")
    return value


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each utterance.")
@click.option(
    "-n", type=click.IntRange(0, 100_000), default=5, show_default=True, help="Word strings to show."
)
@click.option(
    "--acoustic-scale", type=float, callback=_scale, help="Use this, not the file's or the guessed one."
)
@input_options
def command(
    inputs: tuple[str, ...],
    as_json: bool,
    n: int,
    acoustic_scale: float | None,
    format: str | None,
    words: str | None,
    group: bool,
) -> None:
    """Show each utterance's format, size and most probable word strings.

    An INPUT is a file, a folder or - for standard input, gzipped or not.
    """
    from hvsfst.lattices.lattice import Failure
    from hvsfst.lattices.reading import scan

    failed = False
    said = set()
    for result in scan(inputs, format=format, words=words, group=group):
        if isinstance(result, Failure):
            failed = True
            complain(result.error)
            if as_json:
                click.echo(json.dumps({"id": result.id, "error": result.error}, ensure_ascii=False))
        else:
            row = _describe(result, n, acoustic_scale)
            click.echo(json.dumps(row, ensure_ascii=False) if as_json else _as_text(row))
            if "assumed" in row and result.assumed not in said:
                said.add(result.assumed)
                complain(f"warning: {result.assumed}; give --acoustic-scale if that is wrong")
    if failed:
        raise click.exceptions.Exit(1)


def _describe(lattice: Lattice, n: int, acoustic_scale: float | None) -> dict[str, Any]:
    from hvsfst.search.nbest import best_strings

    strings = best_strings(lattice, n, lattice.costs(acoustic_scale))
    row = {
        "id": lattice.id,
        "format": lattice.format,
        "nbest": [{"text": " ".join(words), "probability": float(f"{p:.9g}")} for words, p in strings],
        "nodes": lattice.nodes,
        "arcs": len(lattice.label),
        "words": len(lattice.words) - 1,
        "acoustic_scale": lattice.acoustic_scale if acoustic_scale is None else acoustic_scale,
        "has_lm": lattice.has_lm,
    }
    if lattice.times is not None and (known := lattice.times[lattice.times >= 0]).size:
        row["seconds"] = round(float(known.max()), 3)
    if lattice.assumed and acoustic_scale is None:
        row["assumed"] = lattice.assumed
    if lattice.context:
        row["context"] = list(lattice.context)
    return row


def _as_text(row: dict[str, Any]) -> str:
    summary = [row["format"], *(f"{row[name]} {name[:-1] if row[name] == 1 else name}" for name in _SIZES)]
    if "seconds" in row:
        summary.append(f"{row['seconds']:g} s")
    if row["acoustic_scale"] != 1:
        summary.append(f"acoustic scale {row['acoustic_scale']:.3g}")
    if not row["has_lm"]:
        summary.append("no LM scores")
    lines = [f"  {entry['probability']:.4f}  {entry['text'] or '(no words)'}" for entry in row["nbest"]]
    return "\n".join(map(one_line, [f"{row['id']}: {', '.join(summary)}", *lines]))


_SIZES = ("nodes", "arcs", "words")
