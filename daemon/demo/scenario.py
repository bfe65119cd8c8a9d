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
JOBS_A_SLOT = 1.2
HOST = "127.0.0.1"

_LENGTHS = [1, 2, 4, 8]
# Each kind's share of the jobs, its length, its typical value and its longest delay.
_KINDS = ((0.2, 1, 22, 4), (0.15, 2, 24, 4), (0.35, 4, 18, 12), (0.3, 8, 24, 12))
_VALUE_SPREAD = 0.3


def true_demand() -> Demand:
    """Short, urgent jobs, and patient batch jobs that pay far less for each slot."""
    spread = NormalDist(0, _VALUE_SPREAD)
    factors = np.exp([spread.inv_cdf((rank + 0.5) / 40) for rank in range(40)])
    rows = [
        (length, round(value * factor, 2), max_delay, share)
        for share, length, value, max_delay in _KINDS
        for factor in factors
    ]
    return Demand(*zip(*rows, strict=True))


def demo_config(folder: Path, broker_port: int) -> Config:
    write_demand(folder / "demand.csv", true_demand())
    terms = {
        "lengths": _LENGTHS,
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
