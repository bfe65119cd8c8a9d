"""CPU per order in a market of 1,000 servers, five sizes and two starts.

The adaptive learner sells through the daemon's own market. Jobs ask for more than the pool has, and
bookings start late or are released early, so the schedule is busy and fragmented. An order is the
dearest request. The releases and the work at each slot's start are counted in with the orders;
refits are not, since the daemon runs them in another process.
"""

import itertools
import pickle
import random
import time
from collections import defaultdict
from statistics import mean

from benchmarks.options import Options, spread
from daemon.config import MarketConfig
from daemon.market import Booking, Market, Order, Release
from daemon.money import MICROS

SERVERS = 1_000
SIZES = (1, 2, 4, 8, 16)
SIZE_WEIGHTS = (8, 4, 3, 2, 1)
# The lengths and the longest delay of each catalog.
CATALOGS = (((1, 2, 4, 8), 12), ((1, 2, 3, 4, 6, 8, 12, 24), 48))
# The share of the servers that are taken at random in each slot, as a worst case of gaps.
SCATTERED_SHARES = (0, 0.5)
WORK_ASKED_FOR = 3  # As a multiple of what the servers can do.
WARM_UP_SLOTS, SLOTS_A_ROUND = 60, 12


class Trial:
    def __init__(self, lengths: tuple[int, ...], max_delay: int, scattered_share: float) -> None:
        self.scattered_share = scattered_share
        self.config = MarketConfig.model_validate(
            {
                "slot_seconds": 3600,
                "lengths": lengths,
                "max_delay": max_delay,
                "per_hour": {"today": 3, "min": 0.5, "max": 20},
                "servers": SERVERS,
                "sizes": SIZES,
                "starts": 2,
                "release": True,
            }
        )
        self.market = Market(self.config.rules(), self.config.make_learner())
        self.draw, self.jobs = random.Random(0), map(str, itertools.count())
        self.releases: dict[int, list[Booking]] = defaultdict(list)
        mean_size = sum(map(int.__mul__, SIZES, SIZE_WEIGHTS)) / sum(SIZE_WEIGHTS)
        self.jobs_per_slot = round(WORK_ASKED_FOR * SERVERS / mean_size / mean(lengths))

    def refit(self) -> None:
        if job := self.market.learner.start_refit():
            self.market.learner.finish_refit(pickle.loads(pickle.dumps(job())))

    def sell_slot(self, slot: int) -> float:
        """Returns the CPU seconds that the market took."""
        now_us, market = slot * self.config.slot_us, self.market
        if scattered := self.draw.sample(range(SERVERS), round(self.scattered_share * SERVERS)):
            newest = slot + market.rules.reach_slots
            market.schedule.add(Booking("other", "", 0, newest, 1, 0, 1).on(scattered))
        orders = [self._order() for _ in range(self.jobs_per_slot)]
        released = self.releases.pop(slot, [])
        # Spread through the slot, since a release makes the learner choose its terms anew.
        requests: list[Order | Booking] = [*orders, *released]
        self.draw.shuffle(requests)
        began, sold = time.process_time(), []
        for request in requests:
            if isinstance(request, Booking):
                market.handle(request.client, Release(request.job), now_us, request)
            else:
                sold.append(market.handle("buyer", request, now_us).reply)
        seconds = time.process_time() - began
        for booking in sold:
            if isinstance(booking, Booking) and self.draw.random() < 1 / 3:
                self.releases[self.draw.randrange(slot + 1, booking.end_slot)].append(booking)
        return seconds

    def _order(self) -> Order:
        draw, is_urgent = self.draw, self.draw.random() < 0.3
        length, (size,) = draw.choice(self.config.lengths), draw.choices(SIZES, SIZE_WEIGHTS)
        value = size * length * draw.lognormvariate(1.8 if is_urgent else 0.9, 0.4)
        max_delay = draw.randint(0, 2) if is_urgent else draw.randint(3, self.config.max_delay)
        return Order(next(self.jobs), length, round(value * MICROS), max_delay, size)


def measure(trial: Trial, rounds: int) -> None:
    config, seconds, busy, offers = trial.config, [0.0] * rounds, [], []
    for slot in range(WARM_UP_SLOTS):
        trial.sell_slot(slot)
        trial.refit()
    for slot in range(WARM_UP_SLOTS, WARM_UP_SLOTS + rounds * SLOTS_A_ROUND):
        seconds[(slot - WARM_UP_SLOTS) // SLOTS_A_ROUND] += trial.sell_slot(slot)
        busy.append(trial.market.schedule.servers_taken(slot + 1) / SERVERS)
        offers.append(len(trial.market.menu().offers))
        trial.refit()
    milliseconds = spread(1000 * each / SLOTS_A_ROUND / trial.jobs_per_slot for each in seconds)
    print(
        f"{len(config.lengths)} lengths, delays to {config.max_delay}, {trial.scattered_share:.0%}"
        f" scattered: {milliseconds} ms per order; {mean(busy):.0%} busy,"
        f" {mean(offers):.0f} offers on a menu"
    )


def report(options: Options) -> None:
    for catalog, scattered_share in itertools.product(CATALOGS, SCATTERED_SHARES):
        measure(Trial(*catalog, scattered_share), len(options.seeds))
