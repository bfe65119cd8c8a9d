"""What a market and a learner say to each other. Money is in millionths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from learner.catalog import Catalog as Catalog
from learner.menu import Menu
from solver import Demand

Phase = Literal["explore", "exploit"]
# By size and then by length, as far as any fits. A longer or larger job never starts earlier.
Starts = tuple[tuple[int, ...], ...]


class Observation(NamedTuple):
    """One job's answer to its first menu: the entry's length that it chose, or None.

    Of several offers, the one that it took leads the menu (`Menu.led_by`).
    """

    menu: Menu
    bought: int | None


class Refusal(Observation):
    """An order that bought nothing. It still tells how long and large a job was refused."""

    length: int
    size: int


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
    price_edge: Literal["min", "max"] | None  # the best price sits at this end of the range


class Learner(Protocol):
    """Chooses menus from what happened earlier. Repeatable for a seed; no I/O and no clock."""

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        """Move to `slot`, draw its probe, and put an installed fit to use.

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

    def count_arrival(self) -> None:
        """Add one job to the load. Called after that job's menu was chosen."""

    def observe(self, observation: Observation) -> None: ...

    def expose(self, menu: Menu, slots: int = 1) -> None:
        """Note that the running slot was heard whole, and ended with `menu` up.

        This is how buyers who read the menu and walk away are learned from. A caller that passes
        over idle slots may visit a sample of them, each standing for `slots`. Without any such
        call, every buyer is taken to answer.
        """

    def start_refit(self) -> Callable[[], object] | None:
        """A picklable job for another process, if one is due and none is out."""

    def finish_refit(self, fit: object | None) -> None:
        """Install the job's result. None means that it failed: keep the policy, retry later."""

    def progress(self) -> Progress: ...

    def policy(self) -> tuple[Menu, ...]:
        """The menus without probing, by backlog 0 to `max_delay`; empty before the first fit."""

    def demand(self) -> Demand | None:
        """The demand behind the policy."""

    def snapshot(self) -> str:
        """All that was learned, as versioned JSON of bounded size, valid for any catalog."""
