"""What `simulate` and `backtest` do once they have their jobs."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from daemon.backtest import backtest
from daemon.backtest.replay import OnProgress
from daemon.backtest.report import report
from daemon.backtest.scenario import Scenario
from daemon.backtest.summary import cautions, figures, summary, write_bookings
from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.files import open_output, write_demand

_SECONDS_BETWEEN_LINES = 10


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    bookings: Path | None
    report: Path | None
    demand: Path | None

    def check(self, inputs: Iterable[Path | None]) -> None:
        """Fail now, and not after a long run."""
        taken = {os.path.realpath(path) for path in inputs if path}
        for path in filter(None, (self.bookings, self.report, self.demand)):
            target = os.path.realpath(path)
            if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises for a name too long)
                raise InputError(f"cannot write {path}: it is a folder")
            if not os.access(Path(target).parent, os.F_OK):
                raise InputError(f"cannot write {path}: there is no folder {path.parent}")
            if target in taken:
                raise InputError(f"will not write {path}: it is an input, or another output")
            taken.add(target)


def run(scenario: Scenario, config: MarketConfig, outputs: Outputs) -> None:
    with _progress() as start_task:
        result = backtest(scenario.jobs, config, scenario.seed, scenario.demand, start_task)
    if outputs.as_json:
        print(json.dumps(figures(result, scenario)))
        assumed = (f"Assumed: {sentence}" for sentence in scenario.assumed)
        for line in (*scenario.facts, *assumed, *cautions(result)):
            print(line, file=sys.stderr)
    else:
        print(summary(result, scenario))
    sys.stdout.flush()
    if outputs.bookings:
        with _announced(outputs.bookings), open_output(outputs.bookings) as file:
            write_bookings(file, result, scenario)
    if outputs.report:
        with _announced(outputs.report), open_output(outputs.report) as file:
            file.write(report(result, scenario))
    if outputs.demand:
        learned = result.learner.demand()
        if learned is None:
            raise InputError(f"no demand to write to {outputs.demand}: exploring needs more jobs")
        with _announced(outputs.demand):
            write_demand(outputs.demand, learned)


@contextmanager
def _announced(path: Path) -> Iterator[None]:
    verb = "Replaced" if os.path.isfile(path) else "Wrote"  # noqa: PTH113
    yield
    print(f"{verb} {path}.", file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Callable[[str], OnProgress]]:
    """Bars on a terminal; elsewhere a line for each task, and now and then during a long one."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _plain_task
        return
    with Progress(console=console, transient=True) as bars:

        def start_task(name: str) -> OnProgress:
            task = bars.add_task(name, total=1)
            return lambda share: bars.update(task, completed=share)

        yield start_task


def _plain_task(name: str) -> OnProgress:
    said_at = time.monotonic()
    print(f"{name}…", file=sys.stderr)

    def say(share: float) -> None:
        nonlocal said_at
        if time.monotonic() - said_at > _SECONDS_BETWEEN_LINES:
            said_at = time.monotonic()
            print(f"{name}: {share:.0%}", file=sys.stderr)

    return say
