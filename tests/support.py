"""What many tests share."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from hvsfst.cli import cli

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real corpora and samples are absent")


def run(*arguments):
    """Run the command line in this process. The result has `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


def _flights():
    cities = ["boston", "denver", "austin", "new york", "dallas"]
    for i, a in enumerate(cities):
        for b, day in ((cities[i - 1], "monday"), (cities[i - 2], "friday")):
            there, here = f'toloc(city="{b}")', f'fromloc(city="{a}")'
            yield f"flights from {a} to {b}", f"flight({here}, {there})"
            yield f"i want to fly to {b} on {day}", f'flight(day="{day}", {there})'
            yield f"how much is it to {b} from {a}", f"fare({here}, {there})"
        yield f"show me flights from {a}", f'flight(fromloc(city="{a}"))'
        yield f"what is the fare to {a} please", f'fare(toloc(city="{a}"))'
    yield from [("goodbye", "bye"), ("thanks goodbye", "bye"), ("that is all", "bye")]


FLIGHTS = list(_flights())
"""A small corpus of (text, meaning) pairs."""


def write_rows(path, rows):
    """Write dicts, or (text, meaning) pairs with the ids u0, u1, ..., as JSON Lines."""
    rows = [
        r if isinstance(r, dict) else {"id": f"u{i}", "text": r[0], "meaning": r[1]}
        for i, r in enumerate(rows)
    ]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path
