from itertools import count

import pytest

from tests.support.api import ApiDaemon
from tests.support.pages import MARKETS

_numbers = count(1)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with ApiDaemon(folder, markets=MARKETS, billing={"name": "Rent-a-GPU"}) as started:
        yield started
        assert not started.events("a request failed")


@pytest.fixture
def client(daemon):
    """A client of its own for each test, with its name."""
    name = f"lab-{next(_numbers)}"
    api = daemon.operator().client(name)
    api.name = name
    return api
