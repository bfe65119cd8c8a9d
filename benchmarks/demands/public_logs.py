"""Real job logs, as their owners publish them. None is part of this repository."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.options import Unavailable

_ARCHIVE = "https://www.cs.huji.ac.il/labs/parallel/workload"
_GITHUB = "https://raw.githubusercontent.com"


class PublicLog(NamedTuple):
    pattern: str
    url: str
    # The part that is used: the first so many rows, of those that begin so.
    rows: int | None = None
    prefix: str = ""


LOGS = {
    "NASA iPSC": PublicLog(
        "NASA-iPSC-1993-3.1-cln.swf*", f"{_ARCHIVE}/l_nasa_ipsc/NASA-iPSC-1993-3.1-cln.swf.gz"
    ),
    "KTH SP2": PublicLog(
        "KTH-SP2-1996-2.1-cln.swf*", f"{_ARCHIVE}/l_kth_sp2/KTH-SP2-1996-2.1-cln.swf.gz", 21_731
    ),
    "Alibaba GenAI": PublicLog(
        "*_request*.csv",
        f"{_GITHUB}/alibaba/clusterdata/7a6c496e4f4b6ce6150be8f881cb051bf2abff42"
        "/cluster-trace-v2026-GenAI/lora_request_trace.csv",
    ),
    "Philly": PublicLog(
        "philly*.csv",
        f"{_GITHUB}/msr-fiddle/blox/90cfb884342b74a77841d87ea227b7aff46aaf96"
        "/workload_pollux/traces/philly.csv",
        prefix="2017-10",
    ),
}


@contextmanager
def public_logs(folder: Path, *names: str) -> Iterator[dict[str, Path]]:
    """By name, a file with the part of each log that is used. Without names, of all."""
    found = {name: min(folder.glob(LOGS[name].pattern), default=None) for name in names or LOGS}
    if missing := [LOGS[name].url for name, path in found.items() if path is None]:
        raise Unavailable(f"download these into {folder}, or pass --logs:\n" + "\n".join(missing))
    with TemporaryDirectory() as parts:
        yield {name: _cut(path, LOGS[name], Path(parts)) for name, path in found.items() if path}


def _cut(path: Path, log: PublicLog, folder: Path) -> Path:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        lines = file.readlines()
    head = max(sum(line.startswith(";") for line in lines), 1)
    rows = islice((line for line in lines[head:] if line.startswith(log.prefix)), log.rows)
    part = folder / path.name.removesuffix(".gz")
    part.write_text("".join([*lines[:head], *rows]))
    return part
