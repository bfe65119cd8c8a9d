"""Sells to a log or a sample of jobs through the daemon's own market, beside two baselines."""

from daemon.backtest.compare import Backtest, backtest, known_demand_sales
from daemon.backtest.flat import FlatRate, best_flat_rate
from daemon.backtest.jobs import Jobs
from daemon.backtest.replay import replay
from daemon.backtest.sales import Sales

__all__ = [
    "Backtest",
    "FlatRate",
    "Jobs",
    "Sales",
    "backtest",
    "best_flat_rate",
    "known_demand_sales",
    "replay",
]
