"""Every answer so far, in bounded memory, whatever the mode."""

from learner.evidence.cells import Answers, Cells
from learner.evidence.snapshot import State, to_json, whole
from learner.interface import Menu, Observation

# Reached only if no refit settles them. The menus seen first then make room, with their answers.
_MOST_WAITING_ENTRIES = 32_768


class History:
    """Answers wait, counted by menu, until a refit borrows them and returns `settled` cells."""

    def __init__(self) -> None:
        self.observations = 0
        self.unsettled = 0
        self.settled = Cells.empty()
        self._settled_json = self.settled.to_json()
        self._lent: Answers = {}
        self._lent_count = 0
        self._waiting: Answers = {}
        self._waiting_entries = 0

    @property
    def is_empty(self) -> bool:
        return not (self.unsettled or self.settled.weight)

    def add(self, observation: Observation) -> None:
        menu, bought = observation
        counts = self._waiting.get(menu) or self._open(menu)
        counts[0 if bought is None else 1 + menu.lengths.index(bought)] += 1
        self.observations += 1
        self.unsettled += 1

    def lend(self) -> Answers:
        """The unsettled answers. They stay in the history until it is told their fate."""
        self._lent, self._lent_count = self._waiting, self.unsettled
        self._waiting, self._waiting_entries = {}, 0
        return self._lent

    def take_back(self) -> None:
        lent, self._lent, self._lent_count = self._lent, {}, 0
        for menu, counts in lent.items():
            self._add_counts(menu, counts)

    def settle(self, cells: Cells, cells_json: str) -> None:
        """Replace the settled cells and the lent answers."""
        self.settled, self._settled_json = cells, cells_json
        self.unsettled -= self._lent_count
        self._lent, self._lent_count = {}, 0

    def entries(self) -> dict[str, str]:
        recent = [
            (*menu, counts[0], counts[1:])
            for answers in (self._lent, self._waiting)
            for menu, counts in answers.items()
        ]
        return {
            "observations": to_json(self.observations),
            "settled": self._settled_json,
            "recent": to_json(recent),
        }

    def restore(self, state: State) -> None:
        self.observations = whole(state["observations"])
        self.settle(Cells.from_state(state["settled"]), to_json(state["settled"]))
        for delay, lengths, prices, refusals, sales in state["recent"]:
            menu = Menu(whole(delay), tuple(map(whole, lengths)), tuple(map(whole, prices)))
            is_rising = lengths == sorted(set(lengths) - {0})
            if not (is_rising and 0 < len(lengths) == len(prices) == len(sales)):
                raise ValueError("a recent menu is malformed")
            counts = [whole(refusals), *map(whole, sales)]
            self._add_counts(menu, counts)
            self.unsettled += sum(counts)

    def _add_counts(self, menu: Menu, more: list[int]) -> None:
        counts = self._waiting.get(menu) or self._open(menu)
        counts[:] = map(sum, zip(counts, more, strict=True))

    def _open(self, menu: Menu) -> list[int]:
        self._waiting_entries += len(menu.lengths)
        while self._waiting_entries > _MOST_WAITING_ENTRIES and self._waiting:
            oldest = next(iter(self._waiting))
            self._waiting_entries -= len(oldest.lengths)
            self.unsettled -= sum(self._waiting.pop(oldest))
        counts = self._waiting[menu] = [0] * (1 + len(menu.lengths))
        return counts
