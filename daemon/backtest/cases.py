"""The same backtest under other assumptions about the buyers, and with other seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from daemon.backtest.assume import DEFAULT_URGENT_PAY, AssumedUrgency
from daemon.backtest.calibration import CalibratedLog
from daemon.backtest.sources import Recipe
from daemon.backtest.tally import Tally
from daemon.config import MarketConfig
from daemon.wording import money

# A price that is too high or too low is this factor away from the best one.
_MISPRICING = 1.5
_URGENT_SHARE = 0.25
# The seeds of a case together sell to about this many jobs, which takes about ten seconds.
_BUDGET_JOBS = 35_000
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
    # The best price an hour if there were room for everyone, where the case sets that.
    best_with_room: float | None = None


class Run(NamedTuple):
    revenue: float
    today_revenue: float
    # Other fixed prices an hour, each with its revenue.
    at_other_prices: tuple[tuple[float, float], ...] = ()
    # Of slotprice and of today's price, in the main case only.
    tallies: tuple[Tally, Tally] | None = None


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
        return [run.revenue / run.today_revenue - 1 for run in self.runs if run.today_revenue]

    @property
    def gains_at_other_prices(self) -> dict[float, float]:
        """By the price an hour. As means over the seeds, these owe little to hindsight."""
        by_price = zip(*(run.at_other_prices for run in self.runs), strict=True)
        return {
            tries[0][0]: fmean(revenue for _, revenue in tries) / self.today_revenue - 1
            for tries in by_price
            if self.today_revenue
        }


def cases_of(
    recipe: Recipe, config: MarketConfig, first_seed: int, seeds: int | None = None
) -> list[Case]:
    """Without a number of `seeds`, there are as many as the number of jobs allows."""
    main_seeds = seeds or _LEAST_MAIN_SEEDS
    seeds = seeds or _seeds_for(len(recipe.draw(first_seed).jobs))
    main_seeds = max(seeds, main_seeds)
    return [
        replace(case, seeds=range(first_seed, first_seed + (main_seeds if case.is_main else seeds)))
        for case in _all_cases(recipe, config)
    ]


def main_case_of(recipe: Recipe, config: MarketConfig, first_seed: int, jobs: int) -> list[Case]:
    """With the seeds that it has in `cases_of`. There is none if so many jobs would take long."""
    seeds = range(first_seed, first_seed + _seeds_for(jobs))
    if len(seeds) < _LEAST_MAIN_SEEDS:
        return []
    return [replace(case, seeds=seeds) for case in _all_cases(recipe, config) if case.is_main]


def _seeds_for(jobs: int) -> int:
    return min(max(_BUDGET_JOBS // jobs, 1), _MOST_SEEDS)


def _all_cases(recipe: Recipe, config: MarketConfig) -> Iterator[Case]:
    if isinstance(recipe.source, CalibratedLog):
        return _calibrated_cases(recipe, recipe.source, config)
    return _scaled_cases(recipe)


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
            best = source.best_price(urgency)
            detail = (
                f"It turns away {source.share_turned_away(urgency):.0%} of buyers. With room for"
                f" all, {money(best)} would be best."
            )
            recipe = replace(main, source=source, urgency=urgency)
            is_main = (terms, urgency) == (log.terms, main.urgency)
            buyers = _URGENT if urgency else _ALIKE
            yield Case(price, buyers, detail, recipe, is_main, best_with_room=best)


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
