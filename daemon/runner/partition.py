"""What a partition has to sell, for a new config."""

from collections import Counter
from typing import NamedTuple

from daemon.errors import InputError
from daemon.runner.gpus import why_no_gpus
from daemon.runner.programs import Failed
from daemon.runner.scontrol import Slurm, most_minutes


class Stock(NamedTuple):
    partition: str
    servers: list[str]
    are_gpus: bool
    most_seconds: float  # Its MaxTime.
    notes: list[str]


async def stock_of(name: str, *, gpus: bool) -> Stock:
    slurm = Slurm()
    try:
        settings, partition = await slurm.settings(), await slurm.partition(name)
        every = await slurm.nodes()
    except Failed as error:
        raise InputError(f"cannot ask Slurm: {error}") from None
    nodes = {node: found for node, found in every.items() if name in found.partitions}
    if not (partition and nodes):
        known = ", ".join(sorted({each for node in every.values() for each in node.partitions}))
        raise InputError(f"Slurm has no partition {name!r} with nodes. It has: {known}")
    counts, notes = Counter(node.gpus for node in nodes.values()), []
    servers = list(nodes)
    if gpus:
        if cause := why_no_gpus(settings):
            raise InputError(f"--gpus: {cause}")
        if not (count := max(counts, key=lambda each: each * counts[each])):
            raise InputError(f"--gpus: the nodes of the partition {name} have no GPUs")
        alike = [node for node in nodes if nodes[node].gpus == count]
        servers = [f"{node}-gpu{index}" for node in alike for index in range(count)]
        if len(counts) > 1:
            notes.append(f"Only the nodes with {count} GPUs are listed. Give the others a market.")
    elif len(counts) > 1:
        notes.append("The nodes differ in their GPUs, and all sell at one price. Split the market.")
    return Stock(name, servers, gpus, 60 * most_minutes(partition), notes)
