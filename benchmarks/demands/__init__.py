"""The demands that the benchmarks and the tests share.

The four CSV files are synthetic, for lengths 1 to 8, prices 1 to 40 and delays to 12.
reference.json holds what a separate solver found for them on one server: the best revenue for
three objectives, the best flat rate's, and by arrival rate, that of a menu that may also change
inside a slot.
"""

import json
from pathlib import Path

from daemon.files import read_demand
from solver import Demand

NAMES = ("uniform", "lognormal", "rush-and-batch", "short-jobs-pay-more")
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def reference_demand(name: str) -> Demand:
    return read_demand(Path(__file__).with_name(f"{name}.csv"))
