"""Sells to a log or a sample of jobs through the daemon's own market, beside baselines."""

from daemon.backtest.compare import Backtest, backtest, known_demand_sales
from daemon.backtest.flat import FlatRate, TwoRates, best_flat_rate, best_two_rates
from daemon.backtest.jobs import Jobs
from daemon.backtest.replay import replay
from daemon.backtest.sales import Sales

__all__ = [
    "Backtest",
    "FlatRate",
    "Jobs",
    "Sales",
    "TwoRates",
    "backtest",
    "best_flat_rate",
    "best_two_rates",
    "known_demand_sales",
    "replay",
]
