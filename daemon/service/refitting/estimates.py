"""Keeps each market's estimated revenue at today's price up to date.

The refit worker makes it from the ledger, just as `slotprice report` does, so that the selling
thread has no part in it.
"""

import asyncio
import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from daemon.config import Config, MarketConfig
from daemon.report.today import AtToday, NoEstimate, read_at_today, ruled_out
from daemon.service.refitting.refits import Refitter
from daemon.service.selling.view import MarketView

_LOOK_SECONDS = 2
_FRESH_SECONDS = 300
# After an estimate, rest this many times as long as it took, so that the worker has time for
# refits.
_REST = 9


class _Made(NamedTuple):
    config: MarketConfig
    result: AtToday | NoEstimate | None  # None if it failed.
    stale_at: float


class Estimator:
    def __init__(self, refitter: Refitter, selling: Callable[[], tuple[Config, frozenset[str]]]):
        """`selling` gives the present config, and the markets that are sold here."""
        self._refitter, self._selling = refitter, selling
        self._made: dict[str, _Made] = {}

    def added_to(self, view: MarketView) -> MarketView:
        made = self._made.get(view.name)
        result = (
            made.result
            if made and made.config == self._selling()[0].markets.get(view.name)
            else None
        )
        return replace(view, at_today=ruled_out(view.config) or result)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            config, names = self._selling()
            self._made = {name: made for name, made in self._made.items() if name in names}
            for name in sorted(names & config.markets.keys()):
                if self._is_due(name, config.markets[name]):
                    await self._estimate(name, config)

    def _is_due(self, name: str, market: MarketConfig) -> bool:
        made = self._made.get(name)
        is_fresh = made and made.config is market and time.monotonic() < made.stale_at
        return not (is_fresh or ruled_out(market))

    async def _estimate(self, name: str, config: Config) -> None:
        market, started = config.markets[name], time.monotonic()
        job = pickle.dumps(partial(read_at_today, config.ledger, name, market))
        pickled = await self._refitter.run_between_refits(job, "estimate", name)
        now = time.monotonic()
        self._made[name] = _Made(
            market, pickle.loads(pickled) if pickled else None, now + _FRESH_SECONDS
        )
        await asyncio.sleep(min(_REST * (now - started), _FRESH_SECONDS))
