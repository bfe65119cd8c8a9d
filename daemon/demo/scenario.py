"""What the demo sells, and who comes to buy."""

from pathlib import Path
from statistics import NormalDist

import numpy as np

from daemon.config import Config
from daemon.files import write_demand
from solver import Demand

# Time runs fast in one market, so that days of learning fit in a minute. The other keeps a
# person's pace, for buying by hand, and has several sizes and two starts.
FAST_MARKET = "demo"
HAND_MARKET = "gpu"
JOBS_A_SLOT = 0.7
HOST = "127.0.0.1"

_LENGTH_SHARES = {1: 0.35, 2: 0.3, 4: 0.2, 8: 0.15}
# The share of jobs, the typical value of one slot, the power of length that it grows by, and the
# longest delay.
_SEGMENTS = ((0.6, 2.0, 1.0, 12), (0.4, 9.0, 0.6, 1))
_VALUE_SPREAD = 0.35


def true_demand() -> Demand:
    """Patient batch jobs, and fewer urgent ones that pay more."""
    spread = NormalDist(0, _VALUE_SPREAD)
    factors = np.exp([spread.inv_cdf((rank + 0.5) / 40) for rank in range(40)])
    rows = [
        (length, round(value * length**power * factor, 2), max_delay, length_share * share)
        for length, length_share in _LENGTH_SHARES.items()
        for share, value, power, max_delay in _SEGMENTS
        for factor in factors
    ]
    return Demand(*zip(*rows, strict=True))


def demo_config(folder: Path, broker_port: int) -> Config:
    write_demand(folder / "demand.csv", true_demand())
    terms = {
        "lengths": list(_LENGTH_SHARES),
        "max_delay": 12,
        "prices": {"min": 1, "max": 60, "step": 1},
    }
    known = {"mode": "off", "demand": "demand.csv"}
    offers = {"servers": [f"gpu-{n}" for n in "1234"], "sizes": [1, 2], "starts": 2}
    by_hand = {"slot_seconds": 60, "quote_seconds": 120, "release": True, "learning": known}
    settings = {
        "instance": "demo",
        "mqtt": {"url": f"mqtt://{HOST}:{broker_port}"},
        "http": {"listen": f"{HOST}:0"},
        "log": {"level": "error"},
        "markets": {
            FAST_MARKET: {**terms, "slot_seconds": "0.02"},
            HAND_MARKET: {**terms, **offers, **by_hand},
        },
    }
    return Config.model_validate(settings, context={"folder": folder})
