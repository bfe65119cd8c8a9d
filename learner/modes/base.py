"""What every mode shares: the history, the load, selling by rates, and handing out refits."""

import json
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from learner.catalog import Catalog
from learner.draws import slot_draws
from learner.interface import (
    NO_START,
    Answer,
    Capacity,
    FirstStart,
    Observation,
    Progress,
    Refusal,
)
from learner.menu import Menu, Offer, OfferMenu
from learner.modes.refit import Outcome
from learner.observations.answers import MOST_ANSWERS, History, answer_to
from learner.observations.load import Load
from learner.observations.snapshot import VERSION
from learner.observations.stored import State, whole
from learner.pricing.menus import EvenBacklog, first_backlog, job_menu, least_backlog, whole_menu
from learner.pricing.policy import RatePolicy
from learner.pricing.trials import Trial, tariff_of
from learner.tariff import Tariff

# A refit waits for the answers to grow by this share, within these bounds. Sooner, little changes.
_GROWTH, _NEW_ANSWERS = 0.25, (12, 2_048)
_RETRY_SLOTS = 4  # A failed refit waits 1, 4, 16, 64 and then 256 slots.
_RECENT_JOBS = 64  # A refusal that names no job is taken to be like one of these.


class BaseLearner(ABC):
    def __init__(self, catalog: Catalog, seed: int) -> None:
        self._catalog, self._seed = catalog, seed
        self._history, self._load = History(), Load(catalog.servers)
        self._recent_jobs = deque(((catalog.sizes[0], n) for n in catalog.lengths), _RECENT_JOBS)
        self._slot = self._drifts = 0
        # As they were stored, so that a market can come back to an earlier mode.
        self._modes: State = {}
        self._policy: RatePolicy | None = None
        self._trial: Trial | None = None  # That of the running period.
        self._tariffs: dict[object, Tariff] = {}
        self._policy_menus: tuple[Menu, ...] = ()
        self._servers_in_service = self._servers_priced = float(catalog.servers)
        self._backlogs: list[int] = catalog.model_delays.tolist()
        # A refit's result waits for the next period, so that no price falls within one.
        self._result: object | None = None
        self._answers_lent: int | None = None
        self._failures = self._slots_to_retry = 0

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        if slot == self._load.slot:
            return
        period_slots = self._catalog.period_slots if self._policy else 1
        is_new_period = slot // period_slots != self._slot // period_slots
        self._slots_to_retry -= abs(slot - self._slot)
        self._slot = slot
        self._load.advance(slot, listening=listening)
        if is_new_period and self._result is not None:
            result, self._result = self._result, None
            self._use(result)
        self._open_slot()

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        capacity = EvenBacklog(self._catalog.servers, least_backlog(backlogs))
        menu = self.offers(capacity)
        return menu if menu.lengths else Menu(capacity.backlog, (), ())

    def offers(self, capacity: Capacity) -> Menu:
        self._servers_in_service = capacity.servers_in_service()
        return whole_menu(self._tariff(first_backlog(self._catalog, capacity)), capacity)

    @property
    def sells_by_rates(self) -> bool:
        return self._policy is not None

    def offers_for(self, first_start: FirstStart, size: int, length: int) -> Menu:
        catalog = self._catalog
        backlog = first_start(catalog.sizes[0], catalog.lengths[0], range(catalog.max_delay + 1))
        if backlog is None or (job := catalog.sold_as(size, length)) is None:
            return Menu(catalog.max_delay + 1, (), ())
        return job_menu(self._tariff(backlog), first_start, *job)

    def answer(self, menu: Menu, client: str, size: int, length: int, paid: int | None) -> Answer:
        if length:
            job = self._catalog.sold_as(size, length) or (size, length)
            self._recent_jobs.append(job)
        else:
            chance = slot_draws(self._seed, self._history.settled + self._history.waiting)[1]
            job = self._recent_jobs[int(chance * len(self._recent_jobs))]
        return answer_to(menu, self._slot, client, *job, paid)

    def count_arrival(self) -> None:
        self._load.arrivals += 1

    def observe(self, observation: Observation | Answer) -> None:
        is_heard = not isinstance(observation, Answer) or observation.delay != NO_START
        self._history.observations += is_heard
        if not isinstance(observation, Answer):
            observation = self._plain_answer(observation)
        if self._history.waiting >= MOST_ANSWERS and self._answers_lent is None:
            self._history.settle(self._history.answers(), self._history.waiting)
        if self._history.waiting < 2 * MOST_ANSWERS:  # Only a refit that hangs lets so many wait.
            self._history.add(observation)
        self._note(observation)

    def start_refit(self) -> Callable[[], object] | None:
        if self._answers_lent is not None or self._result is not None or self._slots_to_retry > 0:
            return None
        job = self._due_refit()
        self._answers_lent = self._history.waiting if job else None
        return job

    def finish_refit(self, fit: object | None) -> None:
        lent, self._answers_lent = self._answers_lent, None
        if lent is None:
            return  # The result of a job that an earlier learner started.
        if fit is None:
            self._slots_to_retry = _RETRY_SLOTS ** min(self._failures, 4)
        elif isinstance(fit, Outcome):
            self._history.settle(fit.answers, lent)
        self._failures = self._failures + 1 if fit is None else 0
        self._result = fit

    def progress(self) -> Progress:
        answers, rate = self._history.observations, self._load.recent_rate
        policy = self._policy
        if policy is None or policy.revenue_per_slot is None:
            return Progress("explore", self._explored(), answers, rate, None, self._drifts, None)
        revenue, edge = policy.revenue_per_slot, policy.edge
        return Progress("exploit", 1.0, answers, rate, revenue, self._drifts, edge)

    def policy(self) -> tuple[Menu, ...]:
        catalog, policy = self._catalog, self._policy
        if policy is None or policy.revenue_per_slot is None:
            return ()
        if not self._policy_menus:
            menus: list[Menu] = []
            for backlog in range(catalog.max_delay + 1):
                if backlog in self._backlogs:
                    tariff = tariff_of(catalog, policy, self._backlogs.index(backlog))
                    menu = whole_menu(tariff, EvenBacklog(catalog.servers, backlog))
                elif menu.lengths:  # Until the next level, only the start of the first offer moves.
                    menu = OfferMenu((Offer(menu.size, backlog, menu.lengths, menu.prices_micros),))
                menus.append(menu)
            self._policy_menus = tuple(menus)
        return self._policy_menus

    def snapshot(self) -> str:
        state = {
            "version": VERSION,
            "observations": self._history.observations,
            "drifts": self._drifts,
            "load": self._load.state(),
            "answers": self._history.packed(),
            "modes": self._modes | self._own_state(),
        }
        return json.dumps(state, separators=(",", ":"))

    def restore(self, state: State) -> None:
        self._history.observations = whole(state["observations"])
        answers = state["answers"]
        # A job that would now be rounded up further would still pay what it did then.
        shapes = self._catalog.all_sold_as(answers["size"], answers["length"])
        for name, sold_as in zip(("size", "length"), shapes, strict=True):
            answers[name] = answers[name].clip(sold_as)
        self._history.settle(answers, 0)
        self._load.restore(state["load"])
        self._slot = self._load.slot or 0
        self._drifts = whole(state["drifts"])
        self._modes = dict(state["modes"])

    def start(self) -> None:
        """Get ready to sell. This works out the prices, if enough is known."""
        if job := self.start_refit():
            self.finish_refit(job())
            result, self._result = self._result, None
            self._use(result)
        self._open_slot()

    @abstractmethod
    def _due_refit(self) -> Callable[[], object] | None: ...

    @abstractmethod
    def _explored(self) -> float: ...

    def _use(self, result: object) -> None:
        assert isinstance(result, Outcome)
        self._set_policy(result.policy)

    def _set_policy(self, policy: RatePolicy) -> None:
        self._policy, self._tariffs, self._policy_menus = policy, {}, ()

    def _open_slot(self) -> None:  # noqa: B027
        """Fix what is random about this slot."""

    def _note(self, answer: Answer) -> None:  # noqa: B027
        """Take note of an answer, beyond keeping it."""

    def _own_state(self) -> State:
        return {}

    def _policy_is_stale(self) -> bool:
        if abs(self._servers_in_service - self._servers_priced) > _GROWTH * self._servers_priced:
            return True
        fewest, most = _NEW_ANSWERS
        history = self._history
        return history.waiting >= min(max(_GROWTH * history.settled_jobs, fewest), most)

    def _tariff(self, backlog: int) -> Tariff:
        key = bisect_right(self._backlogs, backlog) - 1, self._trial
        if key not in self._tariffs:
            assert self._policy
            self._tariffs[key] = tariff_of(self._catalog, self._policy, *key)
        return self._tariffs[key]

    def _catalog_to_price(self) -> Catalog:
        """With only the servers that are in service."""
        self._servers_priced = self._servers_in_service
        return replace(self._catalog, servers=max(round(self._servers_priced), 1))

    def _plain_answer(self, observation: Observation) -> Answer:
        menu, bought = observation
        if not menu.lengths or (bought is not None and bought not in menu.lengths):
            raise ValueError(f"{bought} is no answer to a menu of the lengths {menu.lengths}")
        if bought is not None:
            return self.answer(menu, "", menu.size, *(menu.entry(bought) or (0, 0)))
        told = (
            (observation.size, observation.length) if isinstance(observation, Refusal) else (0, 0)
        )
        return self.answer(menu, "", *told, None)
