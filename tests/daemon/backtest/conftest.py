import pytest

from daemon.config import MarketConfig
from daemon.files import read_demand
from tests.support.programs import REPO


@pytest.fixture(scope="session")
def market():
    def market(**changes):
        terms = {
            "slot_seconds": 60,
            "lengths": [1, 2, 4, 8],
            "max_delay": 6,
            "prices": {"min": 1, "max": 40, "step": 1},
        }
        return MarketConfig.model_validate(terms | changes)

    return market


@pytest.fixture(scope="session")
def demand():
    return read_demand(REPO / "examples" / "demand.csv")
