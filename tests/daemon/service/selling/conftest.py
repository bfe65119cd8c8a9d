from contextlib import ExitStack

import pytest

from daemon.config import Config
from tests.support.bench import Bench

# One server costs exactly 1 for a slot of a minute.
RENTAL = {
    "slot_seconds": 60,
    "lengths": {"max": 600},
    "max_delay": 30,
    "per_hour": {"today": 60, "min": 60, "max": 60},
}


@pytest.fixture
def rental():
    """Makes the config of markets with a fixed price, from each market's own keys."""

    def config(url, billing=None, **markets):
        sections = {name: RENTAL | keys for name, keys in markets.items()}
        return Config.model_validate(
            {"ledger": {"url": url}, "billing": billing or {}, "markets": sections}
        )

    return config


@pytest.fixture
def shop(rental, tmp_path):
    """Makes a bench with one such market, `gpu`, and closes it after the test."""
    with ExitStack() as stack:

        def make(billing=None, url=f"sqlite:///{tmp_path}/ledger.db", **keys):
            return stack.enter_context(Bench(rental(url, billing, gpu=keys)))

        yield make
