"""Makes up the buyers whom today's price turned away, since no log shows them.

They are copies of logged jobs, moved to the same time in a nearby week. That keeps the log's
rhythm and its trend, which a learner would otherwise take for a change in what buyers pay.
"""

import math

import numpy as np

from daemon.wording import HOUR_SECONDS
from solver.arrays import Ints

# A copy moves by whole weeks, or by the longest of these that the log holds twice.
_PERIODS_SECONDS = (7 * 24 * HOUR_SECONDS, 24 * HOUR_SECONDS, HOUR_SECONDS)
_NEARBY_PERIODS = 4
# Jobs that arrive together often have one buyer, so they are copied or left out together.
_BATCH_SECONDS, _LEAST_BATCHES = 1_800, 500


def turned_away(
    slots: Ints, slot_seconds: float, share: float, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Which logged job each added buyer copies, and its slot. They make up `share` of all."""
    offsets = slots - slots[0]
    extent = int(offsets[-1]) + 1
    periods = (max(round(seconds / slot_seconds), 1) for seconds in _PERIODS_SECONDS)
    period = next((each for each in periods if 2 * each <= extent), 1)
    batch_slots = max(min(round(_BATCH_SECONDS / slot_seconds), extent // _LEAST_BATCHES), 1)
    batches, batch_of = np.unique(offsets // batch_slots, return_inverse=True)

    # A block is a few periods, and the last one also takes what is left over.
    last_block = max(extent // (period * _NEARBY_PERIODS) - 1, 0)
    block = (offsets // (period * _NEARBY_PERIODS)).clip(max=last_block)
    blocks, block_of = np.unique(block, return_inverse=True)
    first = block * period * _NEARBY_PERIODS + offsets % period
    # How often a job's time of the week comes round in its block.
    places = np.where(block < last_block, _NEARBY_PERIODS, (extent - 1 - first) // period + 1)
    others = (places - 1).clip(min=1)
    turn = (rng.random(len(blocks))[block_of] * others).astype(np.int64)

    copies = share / (1 - share)
    originals, new_slots = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for copy in range(math.ceil(copies)):
        place = ((offsets - first) // period + 1 + (turn + copy) % others) % places
        kept = np.flatnonzero(rng.random(len(batches))[batch_of] < copies - copy)
        originals.append(kept)
        new_slots.append((slots[0] + first + place * period)[kept])
    return np.concatenate(originals), np.concatenate(new_slots)
