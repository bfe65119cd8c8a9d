"""Finds by their names the columns that say how many servers each job took."""

import re
from typing import NamedTuple

from daemon.files.text.header import Header

# Each in the order of preference.
RESOURCE_KEYS = ("alloctres", "tresalloc", "reqtres", "tresreq", "tres", "allocgres", "reqgres")
_COUNT_KEYS = (
    *("servers", "numservers", "nnodes", "allocnodes", "nodes", "numnodes", "nodenum"),
    *("nodecount", "nodecnt", "reqnodes"),
    *("processors", "numprocessors", "procs", "nprocs", "numprocs", "size"),
)
_GPU_COUNT_KEYS = (
    *("gpus", "numgpus", "numgpu", "ngpus", "ngpu", "gpunum", "gpucount", "numberofgpus"),
    *("totalgpus", "allocgpus", "allocatedgpus", "gpusallocated", "gpusused"),
    *("reqgpus", "requestgpus", "requestedgpus", "gpusrequested"),
)
_MAY_COUNT_GPUS = re.compile(r"(?!.*(?:type|model|name|mem|util|hour|time)).*gpu")


def _count_of(things: str) -> re.Pattern[str]:
    """Matches `hosts`, `host_count` and `requested_number_of_hosts`, but not a `host`'s name."""
    asked = "req|request|requested|alloc|allocated"
    before, after = f"{asked}|n|nb|nr|num|numof|numberof|noof", f"{asked}|count|cnt"
    other = "total|used|assigned|reserved|rented|booked"
    words = f"(?:{before}|{after}|{other}|number){{0,3}}"
    return re.compile(
        rf"{words}(?:{things})s{words}|{words}(?:{before})(?:{things})|(?:{things})(?:{after})"
    )


_MACHINES = _count_of("server|node|host|machine|instance|vm")
_PROCESSORS = _count_of("processor|proc|v?cpu|(?:cpu)?core")
_GPUS = _count_of("gpu")


class SizeColumns(NamedTuple):
    """Indices."""

    # A job that has no size in the first takes that of the second.
    counts: tuple[int, ...] = ()
    # These two are used in place of the counts if most jobs took a GPU.
    gpus: int | None = None
    resources: int | None = None
    # Passed over, though its name speaks of GPUs.
    doubtful: int | None = None
    # The count has none of the usual names, so it is dropped if it does not hold numbers.
    is_guess: bool = False
    # Counts machines where the chosen column counts processors, or the other way round.
    rival: int | None = None

    @classmethod
    def found(cls, header: Header) -> "SizeColumns":
        gpus = next(iter(header.all_of(*_GPU_COUNT_KEYS) + _matching(header, _GPUS)), None)
        count, resources = header.first_of(*_COUNT_KEYS), header.first_of(*RESOURCE_KEYS)
        machines, processors = _matching(header, _MACHINES), _matching(header, _PROCESSORS)
        is_guess = count is None and resources is None and bool(machines or processors)
        if is_guess:
            count = (machines + processors)[0]
        rivals = processors if count in machines else machines if count in processors else []
        rival = next(iter(rivals), None)
        if gpus is not None and count is None:
            return cls((gpus,), None, resources)
        if gpus is not None and count is not None:
            return cls((count,), gpus, is_guess=is_guess, rival=rival)
        doubtful = header.first_of(*(key for key in header.keys if _MAY_COUNT_GPUS.match(key)))
        return cls(() if count is None else (count,), None, resources, doubtful, is_guess, rival)

    @classmethod
    def named(cls, header: Header, index: int) -> "SizeColumns":
        return cls(resources=index) if header.keys[index] in RESOURCE_KEYS else cls((index,))

    @classmethod
    def priced(cls, header: Header) -> "SizeColumns":
        index = header.first_of("size")
        return cls.found(header) if index is None else cls((index,))


def _matching(header: Header, pattern: re.Pattern[str]) -> list[int]:
    """What jobs were given comes before what they asked for."""
    counts = (at for at, name in enumerate(header.names) if not name.unit_seconds)
    keys = header.keys
    return sorted(
        (at for at in counts if pattern.fullmatch(keys[at])), key=lambda at: "req" in keys[at]
    )
