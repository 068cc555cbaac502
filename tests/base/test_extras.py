import pytest

from hvsfst import HvsfstError
from hvsfst.base.extras import require


def test_a_missing_extra_names_packages_that_an_index_has():
    with pytest.raises(HvsfstError) as raised:
        require("no_such_module", "pocketsphinx")
    message = str(raised.value)
    assert 'pip install "pocketsphinx>=' in message and '"soundfile>=' in message and "hvsfst[" not in message
