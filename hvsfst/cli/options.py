"""The options of every command that decodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from hvsfst.decoding.model import Model

F = TypeVar("F", bound=Callable[..., Any])


class _Number(click.FloatRange):
    name = "X"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number or (abs(number) > 1e12 and not (param and "beam" in str(param.name))):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


def _now(context: click.Context, option: click.Parameter, value: str | None) -> Any:
    from hvsfst.grammar.builtin.resolving import as_datetime

    return None if value is None else as_datetime(value)


_POSITIVE, _SCALE = _Number(0, min_open=True), _Number(0)
now_option = click.option(
    "--now",
    metavar="WHEN",
    callback=_now,
    help="When dates count from, as 2027-03-01T10:00. [default: the clock]",
)
_SEARCH = (
    now_option,
    click.option("--cip", type=_POSITIVE, help="Concept insertion penalty: above 1 gives fewer concepts."),
    click.option("--semantic-weight", type=_SCALE, help="The power of P(stacks), against P(words | stacks)."),
    click.option("--semantic-scale", type=_POSITIVE, help="Scale of the whole graph, against the lattice."),
    click.option("--acoustic-scale", type=_SCALE, help="Scale of the lattice's acoustic scores."),
    click.option("--lm-scale", type=_SCALE, help="Scale of the model's own language model."),
    click.option("--word-penalty", type=_Number(), help="A cost for each word."),
    click.option("--silence-penalty", type=_SCALE, help="A cost for each second with no word."),
    click.option("--beam", type=_POSITIVE, help="Beam of the search through the graph; inf for none."),
    click.option("--word-beam", type=_POSITIVE, help="Beam on the lattice's word strings; inf for none."),
    click.option("--no-rescore", "rescore", flag_value=False, default=None, help="Use the static weights."),
    click.option(
        "--no-reject",
        "rejection",
        flag_value="-inf",
        type=float,
        default=None,
        help="Never reject as out of domain.",
    ),
    click.option("--no-guards", "guards", flag_value=False, default=None, help="Switch the guards off."),
    click.option("--best-paths", is_flag=True, help="Rank by single best paths, not by sums over paths."),
    click.option(
        "--engine", type=click.Choice(["native", "openfst"]), default="native", help="What composes."
    ),
)

model_argument = click.argument("model", type=click.Path(dir_okay=False))
values_option = click.option(
    "--values", type=click.Path(), metavar="DIR", help="Value lists, as SLOT.txt files."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON an utterance.")
count_option = click.option(
    "-n", type=click.IntRange(1, 1000), default=5, help="How many meanings. [default: 5]"
)


def search_options(command: F) -> F:
    """Add options whose parameters can all be passed on to `Model.decode`."""
    for option in reversed(_SEARCH):
        command = option(command)
    return command


def open_model(path: str, values: str | None = None) -> Model:
    from hvsfst.decoding.model import load

    return load(path) if values is None else load(path).with_values(values)
