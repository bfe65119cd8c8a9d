"""Makes up job logs. Run as a module, it prints examples/sacct.txt.

Jobs come in bursts, mostly by day, and run for a log-normal time around 40 minutes. Most
take one GPU.
"""

import math
import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import NamedTuple

_FIRST_DAY = datetime(2026, 1, 5)
_BURSTS_AN_HOUR = 2.0
_EXAMPLE_ROWS = 3_000
_GPU_SHARES = {1: 0.65, 2: 0.2, 4: 0.1, 8: 0.05}


class _Job(NamedTuple):
    id: str
    submit_seconds: int
    run_seconds: int
    gpus: int


def sacct_lines(*, steps: bool = True) -> Iterator[str]:
    yield "JobID|Submit|Elapsed|Timelimit|State|AllocTRES\n"
    for job in _jobs():
        submit = (_FIRST_DAY + timedelta(seconds=job.submit_seconds)).isoformat()
        limit = _clock(3_600 * (job.run_seconds // 3_600 + 1))
        state = "COMPLETED" if job.run_seconds else "CANCELLED by 1000"
        tres = f"cpu={4 * job.gpus},gres/gpu={job.gpus},node=1" if job.run_seconds else ""
        yield f"{job.id}|{submit}|{_clock(job.run_seconds)}|{limit}|{state}|{tres}\n"
        if steps and job.run_seconds:
            yield f"{job.id}.batch|{submit}|{_clock(job.run_seconds)}||{state}|{tres}\n"


def _jobs() -> Iterator[_Job]:
    rng, seconds, number = random.Random(1), 0.0, 1_000
    sizes_rng = random.Random(2)
    while True:
        seconds += rng.expovariate(2 * _BURSTS_AN_HOUR / 3_600)
        if rng.random() > 0.5 - 0.45 * math.cos(2 * math.pi * seconds / 86_400):
            continue
        number += 1
        is_array = rng.random() < 0.15
        (gpus,) = sizes_rng.choices(list(_GPU_SHARES), list(_GPU_SHARES.values()))
        for task in range(rng.randint(2, 12) if is_array else 1):
            run_seconds = round(rng.lognormvariate(math.log(2_400), 0.9))
            job_id = f"{number}_{task}" if is_array else str(number)
            yield _Job(job_id, int(seconds), run_seconds if rng.random() > 0.03 else 0, gpus)


def _clock(seconds: int) -> str:
    days, rest = divmod(seconds, 86_400)
    return f"{days}-" * bool(days) + f"{rest // 3_600:02}:{rest // 60 % 60:02}:{rest % 60:02}"


if __name__ == "__main__":
    sys.stdout.writelines(islice(sacct_lines(steps=False), _EXAMPLE_ROWS + 1))
