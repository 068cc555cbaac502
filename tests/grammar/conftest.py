import pytest

from hvsfst.grammar.reading import read_grammar


@pytest.fixture
def grammar(tmp_path):
    """Read a grammar from its text."""

    def read(text, values=None):
        (tmp_path / "g.jsgf").write_text(text, encoding="utf-8")
        return read_grammar(tmp_path / "g.jsgf", values)

    return read
