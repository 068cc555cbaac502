"""What many tests share."""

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
