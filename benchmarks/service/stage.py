"""A folder on a real disk, and a Mosquitto."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.options import Unavailable
from tests.support.brokers import mosquitto
from tests.support.daemon import market
from tests.support.programs import find_program

# Enough capacity that about half of thousands of orders a second are booked.
POOL = market(slot_seconds=0.01, servers=100)


@contextmanager
def stage(*programs: str) -> Iterator[tuple[Path, int]]:
    """The folder, and the broker's port."""
    if missing := [name for name in ("mosquitto", *programs) if not find_program(name)]:
        raise Unavailable(f"install {' and '.join(missing)}")
    # Not /tmp, which is often in memory, where a durable commit costs nothing.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as text, mosquitto(Path(text)) as broker:
        yield Path(text), broker.port
