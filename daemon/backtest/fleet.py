"""How many servers a log's machine has, as far as the log shows."""

import numpy as np

from daemon.backtest.books import run_times_us
from daemon.config.market_keys import MAX_SERVERS
from daemon.files import JobLog
from daemon.wording import counted
from solver.arrays import Ints


def servers_of(log: JobLog, sizes: Ints, slot_us: int, *, trusts_header: bool) -> tuple[int, str]:
    """The number, and a sentence on where it comes from."""
    if log.capacity and trusts_header:
        servers, reason = log.capacity, f"The log's header gives {counted(log.capacity, 'server')}."
    else:
        servers = _most_in_use(log, sizes, slot_us)
        doubts = ["started on arrival"] * (log.waits_us is None)
        doubts += ["with no run time ran to its limit"] * bool(log.time_limits_used)
        condition = f", if each job {' and each job '.join(doubts)}" if doubts else ""
        reason = (
            f"Guessed: {counted(servers, 'server')}, the most that were in use at once{condition}."
            " If you have another number, pass --servers."
        )
    if servers > MAX_SERVERS:
        reason += f" A market has at most {MAX_SERVERS:,}."
    return min(servers, MAX_SERVERS), reason


def _most_in_use(log: JobLog, sizes: Ints, slot_us: int) -> int:
    arrivals = np.arange(len(sizes)) * slot_us if log.times_us is None else log.times_us
    starts = arrivals if log.waits_us is None else arrivals + log.waits_us
    # The ends come first, so that a server can pass from one job to the next in the same instant.
    order = np.append(starts + run_times_us(log, slot_us), starts).argsort(kind="stable")
    return max(int(np.append(-sizes, sizes)[order].cumsum().max()), int(sizes.max()))
