"""The learner on job logs that have values and delays of their own.

The folder has a NAME.csv for each entry of its starts.json, which gives that log's `slot_seconds`,
its pool's `servers`, and `best_flat_rate_revenue` in that pool. A NAME that ends in -sized has the
sizes 1, 2, 4, 8 and 16.
"""

import json
from typing import Any

from benchmarks.learning.tables import table
from benchmarks.learning.trials import PricedLog, Trial
from benchmarks.options import Options, Unavailable

_SIZES = (1, 2, 4, 8, 16)


def report(options: Options) -> None:
    if (folder := options.priced) is None:
        raise Unavailable("name a folder of priced logs with --priced")
    logs = [
        PricedLog(
            folder / f"{name}.csv",
            figures["slot_seconds"],
            figures["servers"],
            _SIZES if name.endswith("-sized") else None,
            figures["best_flat_rate_revenue"],
        )
        for name, figures in json.loads((folder / "starts.json").read_text()).items()
    ]
    sized, plain = ([log for log in logs if bool(log.sizes) == has] for has in (True, False))

    def show(title: str, some: list[PricedLog], **settings: Any) -> None:
        rows = {log.path.stem: Trial(log, **settings) for log in some}
        table(options, f"{title}, over the best flat rate", rows)

    for seller in ("known", "adaptive"):
        for starts, some in ((2, logs), (1, sized)):
            title = f"In its pool, {starts} starts, {seller}"
            show(title, some, starts=starts, seller=seller, baseline="stated flat")
    for buyers in ("order", "read", "mixed", "retry"):
        show(f"One server, from cold, buyers {buyers}", plain, buyers=buyers, baseline="flat")
    for servers in (1, 4):
        show(f"{servers} servers, from today", plain, baseline="flat", today=1, servers=servers)
