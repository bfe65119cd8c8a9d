"""What a market and a learner say to each other. Money is in millionths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, Self

from learner.menu import Menu
from solver import Demand

Phase = Literal["explore", "exploit"]
PriceEdge = Literal["min", "max"] | None
# By size and then by length, as far as any fits. A longer or larger job never starts earlier.
Starts = tuple[tuple[int, ...], ...]
# The first of some delays at which a size and a length fit, if any.
FirstStart = Callable[[int, int, range], int | None]

ANYONE, NO_START = 0, -1
REFUSED, BOUGHT, BOUGHT_LATER = range(3)


class Observation(NamedTuple):
    """One job's answer to its first menu: the entry's length that it chose, or None.

    Of several offers, the one that it took leads the menu (`Menu.led_by`).
    """

    menu: Menu
    bought: int | None


class Refusal(Observation):
    """An order that bought nothing. It still tells how long and large a job was refused.

    The length and size are kept outside the tuple, because programs written for earlier releases
    unpack any observation as a pair.
    """

    length: int
    size: int

    def __new__(cls, menu: Menu, bought: int | None, length: int = 0, size: int = 0) -> Self:
        refusal = super().__new__(cls, menu, bought)
        refusal.length, refusal.size = length, size
        return refusal


class Answer(NamedTuple):
    """All that is kept of one job: what it was, what it was offered, and what it did.

    Prices are for the whole job. The other prices are those that the period's trial might have
    drawn instead. A later start that is no cheaper than the first is not on offer.
    """

    slot: int
    client: int  # A hash of its name, or ANYONE.
    size: int
    length: int
    delay: int = NO_START
    price: int = 0
    other_price: int = 0
    later_delay: int = NO_START
    later_price: int = 0
    other_later_price: int = 0
    outcome: int = REFUSED
    jobs: int = 1  # How many it stands for, once a large batch has been thinned.


class Capacity(Protocol):
    """What is left to sell."""

    def backlogs(self) -> tuple[int, ...]:
        """How many servers have each backlog."""

    def work(self) -> int:
        """The slots that are booked after the running one, summed over the servers."""

    def servers_in_service(self) -> float:
        """On average over the coming slots. The time of the others is no part of `work`."""

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        """The first of `delays` at which each size and length fits."""


@dataclass(frozen=True)
class Progress:
    """What a learner tells its operator."""

    phase: Phase
    explored: float  # share of the explore phase that is done, 0 to 1
    observations: int
    arrival_rate: float  # recent jobs a slot, for the whole pool
    expected_revenue_per_slot: float | None  # in currency, at the forecast load; None at first
    drifts: int
    price_edge: PriceEdge  # the best price sits at this end of the range


class Learner(Protocol):
    """Chooses menus from what happened earlier. Repeatable for a seed; no I/O and no clock."""

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        """Move to `slot`, draw its trial prices, and put an installed fit to use.

        Slots passed over had no arrivals, unless `listening` is false: then nothing is known of
        the time since the last call (a start, an outage, a clock that jumped either way).
        """

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        """The menu now, where `backlogs[s]` servers have backlog s. Asking changes nothing.

        Its delay is at least the least backlog; past `max_delay` it is that backlog and the menu
        is empty.
        """

    def offers(self, capacity: Capacity) -> Menu:
        """In place of `menu`, for a catalog that sells gaps: offers for each size and start.

        For a job of any patience, the best price never falls with length or size, nor within a
        slot as capacity is sold.
        """

    @property
    def sells_by_rates(self) -> bool:
        """Whether the next two may be used. The paper's exact policies have only whole menus."""

    def offers_for(self, first_start: FirstStart, size: int, length: int) -> Menu:
        """What the whole menu offers one job, which is far quicker to find."""

    def answer(self, menu: Menu, client: str, size: int, length: int, paid: int | None) -> Answer:
        """What to store and `observe` of a job, which tells more than an `Observation`.

        A job that did not say how long it is has the length 0. A client with no name is anyone.
        """

    def count_arrival(self) -> None:
        """Add one job to the load. Called after that job's menu was chosen."""

    def observe(self, observation: Observation | Answer) -> None: ...

    def expose(self, menu: Menu, slots: int = 1) -> None:
        """Note that the running slot was heard whole, and ended with `menu` up.

        This is how a market that has stopped selling is noticed. A caller that passes over idle
        slots may visit a sample of them, each standing for `slots`.
        """

    def start_refit(self) -> Callable[[], object] | None:
        """A picklable job for another process, if one is due and none is out."""

    def finish_refit(self, fit: object | None) -> None:
        """Install the job's result. None means that it failed: keep the policy, retry later."""

    def progress(self) -> Progress: ...

    def policy(self) -> tuple[Menu, ...]:
        """The menus by backlog, 0 to `max_delay`, with no trial. Empty before the first fit."""

    def demand(self) -> Demand | None:
        """The demand behind the policy."""

    def snapshot(self) -> str:
        """All that was learned, as versioned JSON of bounded size, valid for any catalog."""
