"""Logs what an operator should know of a market, each time that it changes."""

import structlog

from daemon.config import MarketConfig
from daemon.ledger.pool import Pool
from daemon.market import Market
from daemon.market.unsold import UnsoldCause
from daemon.service.selling.advice import unsold_advice


class Watch:
    def __init__(self, name: str, market: Market) -> None:
        self.policy_since: float | None = None
        self.unsold_cause: UnsoldCause | None = None
        self._name, self._market = name, market
        self._log = structlog.get_logger().bind(market=name)
        self._progress = market.learner.progress()
        self._sold_elsewhere: dict[str, str] = {}

    def look(self, config: MarketConfig, steady: float) -> bool:
        """Say whether the learner has entered another phase."""
        before, now = self._progress, self._market.learner.progress()
        self._progress = now
        if now.phase != before.phase:
            self._log.info("phase changed", phase=now.phase, observations=now.observations)
        if now.drifts > before.drifts:
            self._log.warning("demand has drifted; relearning", drifts=now.drifts)
        if now.price_edge and now.price_edge != before.price_edge:
            self._log.warning(
                "the best price sits at the edge of the range; consider widening it",
                key=f"markets.{self._name}.{config.bound_key(now.price_edge)}",
            )
        if self.policy_since is None and now.expected_revenue_per_slot is not None:
            self.policy_since = steady
        self._look_at_sales(config)
        return now.phase != before.phase

    def look_at_pool(self, pool: Pool) -> None:
        sellers = {pool.label(server): name for server, name in pool.sold_elsewhere.items()}
        if sellers and sellers != self._sold_elsewhere:
            self._log.error(
                "another market lists these servers too, and only it sells them",
                servers=sellers,
                remedy="take them out of one market; if they are other machines, set site",
            )
        self._sold_elsewhere = sellers

    def _look_at_sales(self, config: MarketConfig) -> None:
        market = self._market
        before, cause = self.unsold_cause, market.unsold.cause(market.rules)
        self.unsold_cause = cause
        if cause and cause != before:
            self._log.warning(
                "the market is open and sells nothing",
                cause=cause,
                slots=market.unsold.slots,
                advice=unsold_advice(cause, config),
            )
