"""What every mode shares: the history, the load, and selling by a ladder of policies.

Within a slot the ladder and the probe are fixed and the rung only climbs. So asking again never
finds a better price for the same start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from learner.evidence.history import History
from learner.evidence.listing import Listing
from learner.evidence.log import REFUSAL, Row
from learner.evidence.snapshot import VERSION, State, json_object, to_json, whole
from learner.exploration.probes import NO_PROBE, Probe
from learner.fit import Fit
from learner.interface import Capacity, Catalog, Observation, Progress, Refusal
from learner.load.forecast import Load
from learner.load.ladder import MOST_CACHED_MENUS, ONE_A_SLOT, Ladder, PriceEdge, Rungs
from learner.load.visibility import Visibility
from learner.menu import Menu
from learner.offers.assemble import PriceList, assemble
from learner.offers.policy import OfferPolicy
from learner.offers.pricing import EvenBacklog, Pricing
from learner.offers.sizes import SizeMix
from solver import Demand

_RETRY_SLOTS = 4  # A failed refit waits 1, 4, 16, 64 and then 256 slots.


def least_backlog(backlogs: tuple[int, ...]) -> int:
    for backlog, servers in enumerate(backlogs):
        if servers:
            return backlog
    return len(backlogs)


class BaseLearner(ABC):
    def __init__(self, catalog: Catalog, seed: int) -> None:
        self._catalog = catalog
        self._seed = seed
        self._history = History()
        self._load = Load(catalog.servers)
        self._visibility = Visibility()
        self._sizes = SizeMix(catalog.sizes, self._visibility.chance, seed)
        self._answers_in_slot = 0
        self._drifts = 0
        # As they were stored, so that a market can come back to an earlier mode.
        self._modes_json: dict[str, str] = {}
        self._slot = 0
        self._fit: Fit | None = None
        self._next_fit: Fit | None = None
        self._probe = NO_PROBE
        # A fit's menus are made by one of these, as its policy has offers or not.
        self._pricing: Pricing | None = None
        self._menus: dict[tuple[Probe, int, tuple[int, ...]], Menu] = {}
        # The last menu of this slot, with its backlogs and rung.
        self._posted: tuple[tuple[int, ...], int, Menu] | None = None
        self._first_rung = self._rung = ONE_A_SLOT
        self._in_service = 1.0  # The share of the servers that was, at the last menu.
        self._refit_is_out = False
        self._failures = 0
        self._slots_to_retry = 0

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        if slot == self._load.slot:
            return
        self._slots_to_retry -= abs(slot - self._slot)
        self._slot = slot
        self._history.end_unheard_slot()
        self._load.advance(slot, listening=listening)
        self._answers_in_slot = 0
        self._prepare_slot()

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        if self._posted and self._posted[:2] == (backlogs, self._rung):
            return self._posted[2]
        backlog = least_backlog(backlogs)
        if backlog > self._catalog.max_delay:
            menu = Menu(backlog, (), ())
        elif self._fit is None:
            return self._explore_menu(backlog)
        else:
            menu = self._menu_at(self._fit, self._probe, backlog, backlogs)
        self._posted = backlogs, self._rung, menu
        return menu

    def offers(self, capacity: Capacity) -> Menu:
        if self._fit is None:
            return self._explore_offers(capacity)
        if self._pricing is None:
            return self.menu(capacity.backlogs())
        in_service = max(capacity.servers_in_service(), 1) / self._catalog.servers
        if in_service != self._in_service:
            self._in_service = in_service
            self._choose_rung()
        return self._pricing.menu(capacity, self._rung)

    def count_arrival(self) -> None:
        self._load.arrivals += 1
        self._climb()

    def observe(self, observation: Observation) -> None:
        menu, bought = observation
        if not menu.lengths or (bought is not None and bought not in menu.lengths):
            raise ValueError(f"{bought} is no answer to a menu of the lengths {menu.lengths}")
        outcome, length = REFUSAL, 0
        if isinstance(observation, Refusal):
            listing = self._sizes.of_size(menu, observation.size)
            length = min(observation.length, self._catalog.lengths[-1] + 1)
        elif bought is None:
            listing = self._sizes.refused(menu, self._history.observations)
        else:
            listing = self._sizes.sold(menu)
            outcome = 1 + listing.place(bought, menu.delay)
        self._history.add(Row(listing, outcome, 1, length))
        self._visibility.add_answer(listing, sold=bought is not None)
        self._answers_in_slot += 1
        if self._fit is None:
            self._explore_answer(listing, bought)

    def expose(self, menu: Menu, slots: int = 1) -> None:
        listing = self._sizes.exposed(menu, self._slot)
        if not menu.lengths and (turned_away := self._load.arrivals - self._answers_in_slot) > 0:
            self._history.add_turned_away(listing, turned_away)
        self._history.end_slot(listing, slots)
        self._load.exposure = self._visibility.end_slot(listing)
        self._end_slot(listing, slots)

    def start_refit(self) -> Callable[[], object] | None:
        if self._refit_is_out or self._next_fit is not None or self._slots_to_retry > 0:
            return None
        job = self._due_refit()
        self._refit_is_out = job is not None
        return job

    def finish_refit(self, fit: object | None) -> None:
        if not self._refit_is_out:
            return  # The result of a job that an earlier learner started.
        self._refit_is_out = False
        if fit is None:
            self._history.take_back()
            self._slots_to_retry = _RETRY_SLOTS ** min(self._failures, 4)
            self._failures += 1
        else:
            self._failures = 0
            self._next_fit = self._take_refit(fit)

    def progress(self) -> Progress:
        load, drifts = self._load, self._drifts
        answers, rate = self._history.observations, load.recent_rate
        if self._fit is None:
            return Progress("explore", self._explored(), answers, rate, None, drifts, None)
        policy = self._fit.policy
        revenue = policy.revenue_per_slot(self._planned_rate(load.rate)) * self._in_service
        return Progress("exploit", 1.0, answers, rate, revenue, drifts, self._price_edge(policy))

    def policy(self) -> tuple[Menu, ...]:
        if self._fit is None:
            return ()
        probe, catalog = Probe(self._probe.load), self._catalog
        return tuple(
            self._menu_at(self._fit, probe, backlog, (0,) * backlog + (catalog.servers,))
            for backlog in range(catalog.max_delay + 1)
        )

    def demand(self) -> Demand | None:
        fit = self._fit
        return self._sizes.with_sizes(fit.table.demand(fit.announcing)) if fit else None

    def snapshot(self) -> str:
        plain = {"version": VERSION, "drifts": self._drifts, "load": self._load.state()}
        return json_object(
            {name: to_json(value) for name, value in plain.items()}
            | {"sizes": to_json(self._sizes.state())}
            | self._history.entries()
            | {"modes": json_object(self._modes_json | self._own_mode_json())}
        )

    def restore(self, state: State) -> None:
        self._history.restore(state)
        self._load.restore(state["load"])
        self._sizes.restore(state.get("sizes", []))
        self._slot = self._load.slot or 0
        self._drifts = whole(state["drifts"])
        self._modes_json = {mode: to_json(own) for mode, own in state["modes"].items()}

    def start(self) -> None:
        """Get ready to sell. This solves the policies, if enough is known."""
        self._next_fit = self._first_fit()
        self._prepare_slot()

    @abstractmethod
    def _first_fit(self) -> Fit | None: ...

    # The rest of a mode. One that never explores or refits needs none of it.

    def _open_slot(self) -> None:  # noqa: B027
        """Fix what is random about this slot."""

    def _end_slot(self, menu: Listing, slots: int) -> None:  # noqa: B027
        """Take note of a slot that was heard whole."""

    def _explore_menu(self, backlog: int) -> Menu:
        raise NotImplementedError

    def _explore_offers(self, capacity: Capacity, backlog: int = 0) -> Menu:
        """The prices of an explore menu for each server, wherever a job fits."""
        catalog, menu = self._catalog, self._explore_menu(backlog)
        delays = range(menu.delay, catalog.max_delay + 1)
        starts = capacity.starts(catalog.sizes, catalog.lengths, delays)
        return assemble(catalog, PriceList(starts, (menu.prices_micros,) * len(starts)))

    def _explore_answer(self, menu: Listing, bought: int | None) -> None:
        raise NotImplementedError

    def _explored(self) -> float:
        raise NotImplementedError

    def _due_refit(self) -> Callable[[], object] | None:
        return None

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Fit)
        return result

    def _own_mode_json(self) -> dict[str, str]:
        return {}

    def _price_edge(self, policy: Rungs) -> PriceEdge:
        # At the usual load, or the warning would come and go with every burst.
        return policy.edge(policy.rung(self._planned_rate(self._load.usual_rate)))

    def _prepare_slot(self) -> None:
        if fit := self._next_fit:
            self._fit, self._next_fit, self._menus = fit, None, {}
            self._load.rescale(self._visibility.use(fit.table, fit.announcing))
            if isinstance(fit.policy, OfferPolicy):
                self._pricing = Pricing(self._catalog, fit.policy, fit.probes)
        self._load.heard_share = self._visibility.usual
        self._choose_rung()
        self._open_slot()
        if self._pricing:
            self._pricing.open_slot(self._slot, self._probe)

    def _planned_rate(self, jobs_per_slot: float) -> float | None:
        """As a policy counts them: jobs of one server, for a whole pool. None is one a slot."""
        scale = self._sizes.mean_size / self._in_service
        return None if self._load.is_one_a_slot and scale == 1 else jobs_per_slot * scale

    def _choose_rung(self) -> None:
        self._posted = None
        if self._fit is not None:
            self._rung = self._fit.policy.rung(self._planned_rate(self._load.rate))
            self._first_rung = self._rung
            if self._load.arrivals:
                self._climb()

    def _climb(self) -> None:
        if self._fit is None or self._rung == ONE_A_SLOT:
            return
        # A pool's plan sees a burst in the backlogs without this.
        if self._pricing or self._catalog.servers == 1:
            rate = self._load.rate_in_burst if self._pricing else self._load.rate_now
            self._rung = max(self._rung, self._fit.policy.rung(self._planned_rate(rate)))

    def _menu_at(self, fit: Fit, probe: Probe, delay: int, backlogs: tuple[int, ...]) -> Menu:
        if not isinstance(ladder := fit.policy, Ladder):
            assert self._pricing
            return self._pricing.unprobed().menu(EvenBacklog(sum(backlogs), delay), self._rung)
        choices = ladder.choices(self._first_rung, self._rung, self._slot, backlogs)
        menu = self._menus.get(key := (probe, delay, choices))
        if menu is None:
            if len(self._menus) >= MOST_CACHED_MENUS:
                self._menus.clear()
            if fit.probes:
                choices = fit.probes.apply(probe, delay, choices, ladder.prices_micros)
            menu = self._menus[key] = ladder.menu(delay, choices)
        return menu
