import functools
import warnings

import pytest

import hvsfst

CITIES = ("boston", "denver", "new york", "salt lake city")


def _rows():
    rows = []
    for a in CITIES:
        for b in CITIES:
            if a != b:
                route = f'fromloc(city="{a}"), toloc(city="{b}")'
                rows.append((f"flights from {a} to {b}", f"flight({route})"))
                rows.append((f"the fare to {b} from {a} please", f"fare({route})"))
        rows.append((f"thanks and flights to {a}", f'thanks, flight(toloc(city="{a}"))'))
        rows.append((f"weather in {a}", f'weather(city="{a}")'))
    for size, other in (("small", "large"), ("large", "small"), ("small", "small"), ("large", "large")):
        both = f'order(item(size="{size}", drink="tea"), item(size="{other}", drink="latte"))'
        rows.append((f"bring a {size} tea and a {other} latte", both))
        rows.append((f"bring a {size} latte", f'order(item(size="{size}", drink="latte"))'))
    said = [("thanks", "thanks"), ("um er", ""), ("what is the phone number", "request(phone)")]
    said += [("anywhere will do", 'inform(area="dontcare")'), ("ana", 'name="ana"')]
    return rows + 4 * said


@pytest.fixture(scope="session")
def rows():
    """Nested, repeated, several and empty meanings, and values that are fixed, absent or at the top."""
    return _rows()


@pytest.fixture(scope="session")
def trained():
    @functools.cache
    def train(method, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error", hvsfst.HvsfstWarning)
            return hvsfst.train(_rows(), method=method, **options)

    return train
