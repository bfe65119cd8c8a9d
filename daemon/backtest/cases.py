"""The same backtest under other assumptions about the buyers, and with other seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from daemon.backtest.assume import DEFAULT_URGENT_PAY, AssumedUrgency
from daemon.backtest.calibration import CalibratedLog
from daemon.backtest.sources import Recipe
from daemon.config import MarketConfig
from daemon.wording import money

# A price that is too high or too low is this factor away from the best one.
_MISPRICING = 1.5
_URGENT_SHARE = 0.25
# The seeds of all cases together sell to about this many jobs, which takes about a minute.
_BUDGET_JOBS = 200_000
_MOST_SEEDS = 10
# However long the log, the main case gets enough seeds to show the noise.
_LEAST_MAIN_SEEDS = 3


class Label(NamedTuple):
    # For the JSON.
    key: str
    words: str


_ALIKE, _URGENT = Label("alike", "buyers are alike"), Label("urgent", "some jobs are urgent")


@dataclass(frozen=True, eq=False)
class Case:
    price: Label
    buyers: Label
    # The figures behind the two labels.
    detail: str
    recipe: Recipe
    # Whether these are the assumptions that the user gave.
    is_main: bool
    seeds: range = range(0)


class Run(NamedTuple):
    revenue: float
    today_revenue: float


@dataclass(frozen=True, eq=False)
class CaseResult:
    case: Case
    # One for each seed.
    runs: Sequence[Run]

    @property
    def revenue(self) -> float:
        return fmean(run.revenue for run in self.runs)

    @property
    def today_revenue(self) -> float:
        return fmean(run.today_revenue for run in self.runs)

    @property
    def gain(self) -> float | None:
        """As a share of the revenue at today's price, if there is any."""
        return self.revenue / self.today_revenue - 1 if self.today_revenue else None

    @property
    def gains(self) -> list[float]:
        return [ours / today - 1 for ours, today in self.runs if today]


def cases_of(
    recipe: Recipe, config: MarketConfig, first_seed: int, seeds: int | None = None
) -> list[Case]:
    """Without a number of `seeds`, there are as many as the number of jobs allows."""
    source = recipe.source
    if isinstance(source, CalibratedLog):
        cases = list(_calibrated_cases(recipe, source, config))
    else:
        cases = list(_scaled_cases(recipe))
    main_seeds = seeds or _LEAST_MAIN_SEEDS
    if not seeds:
        jobs = len(cases) * len(recipe.draw(first_seed).jobs)
        seeds = min(max(_BUDGET_JOBS // jobs, 1), _MOST_SEEDS)
    main_seeds = max(seeds, main_seeds)
    return [
        replace(case, seeds=range(first_seed, first_seed + (main_seeds if case.is_main else seeds)))
        for case in cases
    ]


def _calibrated_cases(main: Recipe, log: CalibratedLog, config: MarketConfig) -> Iterator[Case]:
    usual = replace(log.terms, turned_away=None)
    prices = {
        Label("about_right", "Today's price is about right"): usual,
        Label("too_low", "Today's price is too low"): replace(usual, over_best=1 / _MISPRICING),
        Label("too_high", "Today's price is too high"): replace(usual, over_best=_MISPRICING),
    }
    if log.terms != usual:
        prices = {Label("given", "As many are turned away as you assumed"): log.terms} | prices
    urgent = main.urgency or AssumedUrgency(config, _URGENT_SHARE, DEFAULT_URGENT_PAY)
    for price, terms in prices.items():
        source = replace(log, terms=terms)
        for urgency in (None, urgent):
            detail = (
                f"It turns away {source.share_turned_away(urgency):.0%} of buyers; with room for"
                f" all, {money(source.best_price(urgency))} would be best."
            )
            recipe = replace(main, source=source, urgency=urgency)
            is_main = (terms, urgency) == (log.terms, main.urgency)
            yield Case(price, _URGENT if urgency else _ALIKE, detail, recipe, is_main)


def _scaled_cases(main: Recipe) -> Iterator[Case]:
    factors = {
        Label("given", "Buyers' values are as given"): 1,
        Label("doubled", "Buyers' values are doubled"): 2,
        Label("halved", "Buyers' values are halved"): 0.5,
    }
    for price, factor in factors.items():
        for urgency in (None, main.urgency) if main.urgency else (None,):
            recipe = replace(main, urgency=urgency, value_factor=main.value_factor * factor)
            is_main = factor == 1 and urgency is main.urgency
            # Values that were given need not be alike, and may already include urgent jobs.
            others = Label("usual", "none is made urgent" if main.urgency else "")
            yield Case(price, _URGENT if urgency else others, "", recipe, is_main)
