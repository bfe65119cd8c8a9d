"""All that a report says, read from the ledger."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

from daemon.config import MarketConfig
from daemon.ledger import Ledger
from daemon.ledger.sales import all_sales
from daemon.report.earnings import Earnings, earnings
from daemon.report.learned import read_learned
from daemon.report.today import AtToday, NoEstimate, at_today
from daemon.report.words import moment
from daemon.review.response import Response, response
from daemon.wording import per_hour
from learner.modes.rate_log import Move


@dataclass(frozen=True)
class Report:
    name: str
    config: MarketConfig
    at_today: AtToday | NoEstimate
    earnings: Earnings | None
    response: Response | None
    moves: list[Move]
    zone: tzinfo = UTC  # That of its times.

    def moment(self, time_us: int) -> str:
        return moment(time_us, self.zone)

    def per_hour(self, rate_micros: float) -> float:
        """From the learner's unit, which is millionths for a slot."""
        return per_hour(rate_micros, float(self.config.slot_seconds))


def gather(ledger: Ledger, name: str, config: MarketConfig, zone: tzinfo = UTC) -> Report:
    learned = read_learned(ledger, name, config)
    # The other modes hear only some of the jobs, and their log of moves would be an old one.
    is_adaptive = config.learning.mode == "adaptive"
    return Report(
        name,
        config,
        at_today(ledger, learned, config),
        earnings(all_sales(ledger, name), config),
        response(config.catalog(), learned.answers) if is_adaptive else None,
        learned.moves if is_adaptive else [],
        zone,
    )
