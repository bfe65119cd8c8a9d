"""Finds the period that a log covers.

`sacct --starttime` also returns the jobs that were waiting or running at that time, however long
before they came. The first and last arrivals may therefore lie far outside the period.
"""

import numpy as np

from solver.arrays import Ints

_LEAST_JOBS = 5
_MOST_SHARE_OF_STRAYS = 0.05
# Jobs count as strays if they come this many times less often than the rest. So that a quiet night
# or weekend does not qualify, they must also lengthen the period by this much.
_THINNER = 20
_LEAST_STRETCH_US, _LEAST_STRETCH_SHARE = 3 * 86_400 * 10**6, 0.2


def main_period(times_us: Ints) -> slice:
    """The main period of the arrivals, which must be sorted."""
    count = len(times_us)
    most = min(max(int(count * _MOST_SHARE_OF_STRAYS), 1), count - _LEAST_JOBS)
    if most < 1:
        return slice(0, count)
    core = times_us[most:-most]
    span_us = float(core[-1] - core[0])
    gap_us = span_us / (len(core) - 1)

    def strays(distances_us: Ints) -> int:
        """Given how far the outermost arrival is from each that follows it inwards."""
        best = int((distances_us - _THINNER * gap_us * np.arange(most + 1)).argmax())
        least_us = max(_LEAST_STRETCH_US, _LEAST_STRETCH_SHARE * span_us)
        return best if span_us and distances_us[best] > least_us else 0

    early = strays(times_us[: most + 1] - times_us[0])
    late = strays(times_us[-1] - times_us[::-1][: most + 1])
    return slice(early, count - late)
