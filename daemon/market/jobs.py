"""The jobs that have seen a menu, and have neither bought nor declined yet."""

from collections import Counter, OrderedDict
from dataclasses import dataclass

from daemon.market.messages import Quote
from daemon.market.rules import NEVER_US
from learner import Menu

JobKey = tuple[str, str]  # client, job

_LAPSED_REMEMBERED = 20_000


@dataclass(slots=True)
class OpenJob:
    quote: Quote
    # This can be later than the quote's expiry, since a late answer still informs the learner.
    answer_by_us: int
    start_at_us: int | None
    # The job's first menu, for as long as its answer to it is awaited.
    first_menu: Menu | None = None
    in_load: bool = False


class OpenJobs:
    """Open jobs in the order of their deadlines, and the latest ones that lapsed."""

    def __init__(self, quote_prefix: str) -> None:
        self._quote_prefix, self._quotes_made = quote_prefix, 0
        self._open: OrderedDict[JobKey, OpenJob] = OrderedDict()
        self._lapsed: OrderedDict[JobKey, None] = OrderedDict()
        self._by_client: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._open)

    def new_quote_id(self) -> str:
        self._quotes_made += 1
        return f"{self._quote_prefix}{self._quotes_made:x}"

    def get(self, key: JobKey) -> OpenJob | None:
        return self._open.get(key)

    def is_new(self, key: JobKey) -> bool:
        return key not in self._open and key not in self._lapsed

    def held_by(self, client: str) -> int:
        return self._by_client[client]

    def put(self, key: JobKey, job: OpenJob) -> None:
        self.remove(key)
        self._open[key] = job
        self._by_client[key[0]] += 1

    def remove(self, key: JobKey) -> None:
        if self._open.pop(key, None) is not None:
            self._by_client[key[0]] -= 1
            if not self._by_client[key[0]]:
                del self._by_client[key[0]]

    def first_deadline_us(self) -> int:
        return next((job.answer_by_us for job in self._open.values()), NEVER_US)

    def pop_overdue(self, now_us: int) -> list[tuple[JobKey, OpenJob]]:
        overdue = []
        while self._open:
            key, job = next(iter(self._open.items()))
            if job.answer_by_us > now_us:
                break
            overdue.append((key, job))
            self.remove(key)
            self._lapsed[key] = None
            if len(self._lapsed) > _LAPSED_REMEMBERED:
                self._lapsed.popitem(last=False)
        return overdue

    def expire_quotes(self) -> None:
        for job in self._open.values():
            job.quote = job.quote._replace(expires_us=0, offers_expire_us=0)

    def stop_observing(self, answer_by_us: int = NEVER_US) -> None:
        for job in self._open.values():
            job.first_menu = None
            # A deadline set by a clock that ran ahead would hold up all those behind it.
            job.answer_by_us = min(job.answer_by_us, answer_by_us)
