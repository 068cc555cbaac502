"""hvsfst tune"""

from __future__ import annotations

import sys
from typing import Any

import click

from hvsfst.cli import complain
from hvsfst.cli.inputs import input_options
from hvsfst.cli.options import model_argument, open_model


@click.command("tune")
@model_argument
@click.argument("reference", metavar="REFERENCE")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False), metavar="MODEL")
@input_options
def command(model: str, reference: str, inputs: tuple[str, ...], output: str, **reading: Any) -> None:
    """Fit the CIP, the scales, rejection and calibration on dev data, and save them in a model.

    With no INPUT, the references' own text is used. Context comes from the references.
    """
    from hvsfst.base.progress import Progress
    from hvsfst.decoding.model import data_of
    from hvsfst.evaluation.assumptions import assumed_scales
    from hvsfst.evaluation.metrics.measures import count, total
    from hvsfst.evaluation.references import pair
    from hvsfst.evaluation.tuning import fit_settings

    before = open_model(model)
    pairing = pair(reference, inputs, **reading)
    for line in [*pairing.errors, *(f"warning: {warning}" for warning in pairing.warnings)]:
        complain(line)
    after = fit_settings(before, pairing.pairs, Progress(True))
    after.save(output)
    for line in assumed_scales(after, (lattice for _, lattice in pairing.pairs), {}):
        complain(f"warning: {line}")
    old, new = (
        total(
            [
                count(row.meaning, m.decode(lattice).interpretations if lattice else [])
                for row, lattice in pairing.pairs
            ]
        )
        for m in (before, after)
    )
    click.echo(f"{'on these utterances':26}{'before':>9}{'after':>9}")
    for name in old:
        click.echo(f"{name:26}{old[name]:9.2f}{new[name]:9.2f}")
    for kind, settings in data_of(after).settings.items():
        for name, value in vars(settings).items():
            if value != (was := getattr(data_of(before).settings[kind], name)):
                click.echo(f"{f'{kind}: {name}':26}{'own' if was is None else f'{was:.3g}':>9}{value:9.3g}")
    if pairing.errors:
        sys.exit(1)
