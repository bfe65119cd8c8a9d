"""What `simulate` and `backtest` do once they have their jobs."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from daemon.backtest import backtest
from daemon.backtest.cases import Case, cases_of, main_case_of
from daemon.backtest.compare import one_by_one
from daemon.backtest.figures import figures, write_bookings
from daemon.backtest.report import report
from daemon.backtest.scenario import Scenario
from daemon.backtest.summary import notes, summary
from daemon.cli.progress import progress
from daemon.cli.workers import on_all_cores
from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.files import check_output, open_output, write_demand

_JOBS_WORTH_A_PROCESS = 5_000  # Starting one takes about a second.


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
            check_output(path)
            target = os.path.realpath(path)
            if target in taken:
                raise InputError(f"will not write {path}: it is an input, or another output")
            taken.add(target)


def run(scenario: Scenario, config: MarketConfig, outputs: Outputs, seeds: int | None) -> None:
    cases = _cases(scenario, config, outputs, seeds)
    runs = 1 + sum(len(case.seeds) for case in cases)
    is_long = runs * len(scenario.jobs) >= _JOBS_WORTH_A_PROCESS
    with progress() as start_task:
        result = backtest(
            scenario.jobs,
            config,
            scenario.seed,
            scenario.demand,
            start_task,
            price_paid=scenario.price_paid,
            without_urgent=scenario.without_urgent,
            cases=cases,
            run_all=on_all_cores if is_long else one_by_one,
        )
    if outputs.as_json:
        print(json.dumps(figures(result, scenario)))
        print(*notes(result, scenario), sep="\n", file=sys.stderr)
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
            raise InputError(
                f"no demand to write to {outputs.demand}: there were too few jobs to learn one"
            )
        with _announced(outputs.demand):
            write_demand(outputs.demand, learned)


def _cases(
    scenario: Scenario, config: MarketConfig, outputs: Outputs, seeds: int | None
) -> list[Case]:
    if not (config.per_hour.today or scenario.price_paid):
        if seeds:
            raise InputError("--seeds compares cases with today's price: set per_hour.today")
        return []
    if outputs.report or seeds:
        return cases_of(scenario.recipe, config, scenario.seed, seeds)
    if outputs.as_json:  # Its usual keys are about one run.
        return []
    return main_case_of(scenario.recipe, config, scenario.seed, len(scenario.jobs))


@contextmanager
def _announced(path: Path) -> Iterator[None]:
    verb = "Replaced" if os.path.isfile(path) else "Wrote"  # noqa: PTH113
    yield
    print(f"{verb} {path}.", file=sys.stderr)
