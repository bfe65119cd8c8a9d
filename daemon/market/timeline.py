"""Which servers are free when, as a step function of time.

A set of servers is one integer with a bit a server. A step lasts from one change to the next,
however many slots that is. Steps are kept in blocks, so that a long stretch of time is read or
changed a block at a time, and only its two ends a step at a time.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import reduce
from operator import and_
from typing import Self

_FOREVER = 2**63
# About the square root of the steps that a long job spans in a busy market.
_MOST_STEPS_A_BLOCK = 48


class Timeline:
    """A stretch of time runs from the slot `start` up to the slot `stop`, and is never empty."""

    def __init__(self, servers: int) -> None:
        self._servers = servers
        # Each of these lists has an entry for each block.
        self._firsts = [-_FOREVER]
        # A block's step i lasts from its edge i to its edge i + 1.
        self._edges = [[-_FOREVER, _FOREVER]]
        self._steps = [[servers]]
        # A server that is missing here is taken for the whole block, whatever the steps say.
        self._masks = [servers]
        self._always_free = [servers]

    def copy(self, slots: range = range(-_FOREVER, _FOREVER)) -> Self:
        """A copy that is valid only for those slots."""
        twin, firsts = type(self)(self._servers), self._firsts
        blocks = slice(bisect_right(firsts, slots.start) - 1, bisect_left(firsts, slots.stop))
        twin._firsts, twin._masks = firsts[blocks], self._masks[blocks]
        twin._edges = [edges[:] for edges in self._edges[blocks]]
        twin._steps = [steps[:] for steps in self._steps[blocks]]
        twin._always_free = self._always_free[blocks]
        return twin

    def moved(self, slots: int) -> Self:
        """A copy in which everything happens that much later."""
        twin = self.copy()
        twin._firsts = [first + slots for first in twin._firsts]
        twin._edges = [[edge + slots for edge in edges] for edges in twin._edges]
        return twin

    def free_at(self, slot: int) -> int:
        block = bisect_right(self._firsts, slot) - 1
        return self._steps[block][bisect_right(self._edges[block], slot) - 1] & self._masks[block]

    def free_during(self, start: int, stop: int) -> int:
        block = bisect_right(self._firsts, start) - 1
        edges = self._edges[block]
        steps = self._steps[block][bisect_right(edges, start) - 1 : bisect_left(edges, stop)]
        free = self._masks[block]
        if stop > edges[-1]:
            last = bisect_left(self._firsts, stop) - 1
            free &= self._masks[last]
            steps += self._always_free[block + 1 : last]
            steps += self._steps[last][: bisect_left(self._edges[last], stop)]
        return reduce(and_, steps, free)

    def steps(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """The start, the stop and the free servers of each step, cut to that time."""
        block = bisect_right(self._firsts, start) - 1
        while start < stop:
            edges, steps, mask = self._edges[block], self._steps[block], self._masks[block]
            for step in range(bisect_right(edges, start) - 1, len(steps)):
                end = edges[step + 1]
                if end >= stop:
                    yield start, stop, steps[step] & mask
                    return
                yield start, end, steps[step] & mask
                start = end
            block += 1

    def first_fit(self, servers: int, size: int, length: int, start: int, latest: int) -> int:
        """The first slot from `start` on when `size` of the servers are free for `length` slots.

        If no such slot comes by `latest`, the result is a later slot, and no earlier one fits.
        """
        while start <= latest:
            stop, free = start + length, servers
            if stop > latest + 1:  # Every start that is left needs the time after `latest`.
                free &= self.free_during(latest, stop)
                if free.bit_count() < size:
                    return latest + 1
                stop = latest + 1
            enough_from = self._enough_from(free, size, start, stop)
            if enough_from == start:
                break
            start = enough_from
        return start

    def next_taken(self, servers: int, start: int, stop: int) -> tuple[int, int]:
        """The first slot of that time in which some of the servers are taken, and which they are.

        Where all of them stay free, the set is empty.
        """
        firsts = self._firsts
        for block in range(bisect_right(firsts, start) - 1, bisect_left(firsts, stop)):
            if servers & self._always_free[block] != servers:
                edges, steps = self._edges[block], self._steps[block]
                unmasked = servers & self._masks[block]
                first = bisect_right(edges, start, 1) - 1
                for step in range(first, bisect_left(edges, stop, 0, len(steps))):
                    if (free := unmasked & steps[step]) != servers:
                        return max(edges[step], start), servers ^ free
        return stop, 0

    def last_taken(self, servers: int, start: int, stop: int) -> tuple[int, int]:
        """Like `next_taken`, but the last such slot."""
        block = bisect_left(self._firsts, stop) - 1
        while True:
            edges = self._edges[block]
            if servers & self._always_free[block] != servers:
                steps, unmasked = self._steps[block], servers & self._masks[block]
                step = bisect_left(edges, stop, 0, len(steps))
                while step and edges[step] > start:
                    if (free := unmasked & steps[step - 1]) != servers:
                        return min(edges[step], stop) - 1, servers ^ free
                    step -= 1
            if edges[0] <= start:
                return start - 1, 0
            block -= 1

    def take(self, servers: int, start: int, stop: int) -> None:
        kept = self._servers ^ (self._servers & servers)
        block = bisect_right(self._firsts, start) - 1
        end = self._edges[block][-1]
        if stop > end:
            last = bisect_left(self._firsts, stop) - 1
            for whole in (self._masks, self._always_free):
                whole[block + 1 : last] = [free & kept for free in whole[block + 1 : last]]
            self._keep_only(kept, last, self._firsts[last], stop)
            stop = end
        self._keep_only(kept, block, start, stop)

    def give_back(self, servers: int, start: int, stop: int) -> None:
        servers &= self._servers
        blocks = range(bisect_right(self._firsts, start) - 1, bisect_left(self._firsts, stop))
        for block in reversed(blocks):  # Splitting a block renumbers those after it.
            edges, steps, mask = self._edges[block], self._steps[block], self._masks[block]
            if servers & mask != servers:
                steps[:] = [free & mask for free in steps]
                self._masks[block] = self._servers
            for step in self._cut(block, max(start, edges[0]), min(stop, edges[-1])):
                steps[step] |= servers
            self._always_free[block] = reduce(and_, steps, self._masks[block])
            if len(steps) > _MOST_STEPS_A_BLOCK:
                self._split(block)

    def forget_before(self, slot: int) -> None:
        """The blocks that have ended become one in which every server is free."""
        if len(self._firsts) > 2 and self._firsts[2] <= slot:
            ended = bisect_right(self._firsts, slot) - 1
            self._edges[:ended] = [[-_FOREVER, self._firsts[ended]]]
            self._firsts[:ended] = [-_FOREVER]
            self._steps[:ended] = [[self._servers]]
            self._masks[:ended] = self._always_free[:ended] = [self._servers]

    def _enough_from(self, free: int, size: int, start: int, stop: int) -> int:
        """Walk back from `stop` for as long as `size` servers stay free, at most to `start`.

        No job that runs until `stop` or later can start before the slot that this returns.
        """
        block = bisect_left(self._firsts, stop) - 1
        while True:
            edges = self._edges[block]
            is_inside = start <= edges[0] and edges[-1] <= stop
            if is_inside and (always := free & self._always_free[block]).bit_count() >= size:
                free = always
            else:
                steps, counted = self._steps[block], -1
                free &= self._masks[block]
                step = bisect_left(edges, stop, 0, len(steps))
                while step and edges[step] > start:
                    free &= steps[step - 1]
                    if free != counted:  # Comparing is much quicker than counting.
                        if free.bit_count() < size:
                            return edges[step]
                        counted = free
                    step -= 1
            if edges[0] <= start:
                return start
            block -= 1

    def _keep_only(self, kept: int, block: int, start: int, stop: int) -> None:
        steps = self._steps[block]
        for step in self._cut(block, start, stop):
            steps[step] &= kept
        self._always_free[block] &= kept
        if len(steps) > _MOST_STEPS_A_BLOCK:
            self._split(block)

    def _cut(self, block: int, start: int, stop: int) -> range:
        """Give the block edges at both slots, and return the steps between them."""
        edges, steps = self._edges[block], self._steps[block]
        first = bisect_left(edges, start)
        if edges[first] != start:
            edges.insert(first, start)
            steps.insert(first, steps[first - 1])
        end = bisect_left(edges, stop, first)
        if edges[end] != stop:
            edges.insert(end, stop)
            steps.insert(end, steps[end - 1])
        return range(first, end)

    def _split(self, block: int) -> None:
        edges, steps, mask = self._edges[block], self._steps[block], self._masks[block]
        half, old = len(steps) // 2, slice(block, block + 1)
        halves = steps[:half], steps[half:]
        self._firsts[old] = edges[0], edges[half]
        self._edges[old] = edges[: half + 1], edges[half:]
        self._steps[old] = halves
        self._masks[old] = mask, mask
        self._always_free[old] = [reduce(and_, each, mask) for each in halves]
