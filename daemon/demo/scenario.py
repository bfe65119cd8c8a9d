"""What the demo sells, and who comes to buy."""

from decimal import Decimal
from pathlib import Path
from statistics import NormalDist

import numpy as np

from daemon.config import Config, MarketConfig
from daemon.wording import HOUR_SECONDS
from solver import Demand

# In one market each short slot stands for an hour, so that months of learning fit in a minute.
# The other keeps a person's pace, for buying by hand, and sells ranges of lengths and sizes.
FAST_MARKET = "demo"
HAND_MARKET = "gpu"
JOBS_A_SLOT = 1.2
HOST = "127.0.0.1"
FAST_SLOT_SECONDS = Decimal("0.02")
TODAY_PER_HOUR = Decimal("2.50")

# Each kind's share of the jobs, its hours, its typical value and the hours that it will wait.
_KINDS = ((0.2, 1, 5.5, 4), (0.15, 2, 6, 4), (0.35, 4, 4.5, 12), (0.3, 8, 6, 12))
_VALUE_SPREAD = 0.3


def true_demand() -> Demand:
    """Short, urgent jobs, and patient batch jobs that pay far less for each hour."""
    spread = NormalDist(0, _VALUE_SPREAD)
    factors = np.exp([spread.inv_cdf((rank + 0.5) / 40) for rank in range(40)])
    rows = [
        (length, round(value * factor, 2), max_delay, share)
        for share, length, value, max_delay in _KINDS
        for factor in factors
    ]
    return Demand(*zip(*rows, strict=True))


def fast_market(slot_seconds: Decimal) -> MarketConfig:
    """With slots of an hour, this is the market that the fast one stands for."""
    return MarketConfig.model_validate(
        {
            "slot_seconds": slot_seconds,
            "lengths": [1, 2, 4, 8],
            "max_delay": 12,
            "per_hour": {"today": TODAY_PER_HOUR * HOUR_SECONDS / slot_seconds},
            "prices": {"min": 0.25, "max": 20, "step": 0.25},
        }
    )


def demo_config(folder: Path, broker_port: int) -> Config:
    by_hand = {
        "slot_seconds": 60,
        "lengths": {"min": "30m", "max": "8h"},
        "max_delay": "8h",
        "per_hour": {"today": TODAY_PER_HOUR, "min": 1, "max": 8},
        "servers": [f"gpu-{n}" for n in range(1, 9)],
        "sizes": {"max": 4},
        "quote_seconds": "2m",
        "release": True,
        "book_ahead": "30d",
        "extend": True,
        "free_cancel": "2h",
    }
    settings = {
        "instance": "demo",
        "mqtt": {"url": f"mqtt://{HOST}:{broker_port}"},
        "http": {"listen": f"{HOST}:0"},
        "api": {"listen": f"{HOST}:0"},
        "log": {"level": "error"},
        "markets": {FAST_MARKET: fast_market(FAST_SLOT_SECONDS), HAND_MARKET: by_hand},
    }
    return Config.model_validate(settings, context={"folder": folder})
