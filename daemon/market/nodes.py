"""Keeps a job's servers on as few nodes as possible, where a server is one GPU of a node.

Slurm is told only which nodes and how many GPUs, and it fills the nodes in their order. So a job
that needs several nodes takes all of each but the last.
"""

from collections.abc import Iterable


class Nodes:
    """A set of servers is one integer with a bit a server. The nodes come in Slurm's order."""

    def __init__(self, nodes: Iterable[int]) -> None:
        self._nodes = list(nodes)
        self._size = max(node.bit_count() for node in self._nodes)

    def room(self, free: int) -> int:
        """The largest job that fits on those servers. Every smaller one fits too."""
        whole = most = 0
        for node in self._nodes:
            count = (free & node).bit_count()
            most = max(most, whole + count)
            whole += count if count == self._size else 0
        return most

    def narrow(self, free: int, size: int) -> tuple[int, int]:
        """The whole nodes that the job takes, and the free servers of the node for the rest of it.

        That is the fullest one with room, which leaves others whole. Both are 0 if it does not fit.
        """
        whole, left, choices = 0, size, []
        for node in self._nodes:
            count = (free & node).bit_count()
            if left > self._size == count:
                whole, left = whole | node, left - count
            elif count >= left:
                choices.append(free & node)
        return (whole, min(choices, key=int.bit_count)) if choices else (0, 0)
