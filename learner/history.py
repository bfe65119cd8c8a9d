"""Every answer so far, in bounded memory, whatever the mode."""

from learner.cells import Answers, Cells
from learner.interface import Observation
from learner.snapshot import State

# Counting this many menu entries into cells holds up a request for a millisecond or two.
_MOST_WAITING_ENTRIES = 4_096


class History:
    """Answers wait by menu, are counted into `recent` cells, and are `settled` by a refit."""

    def __init__(self) -> None:
        self.observations = 0
        self.unsettled = 0
        self.settled = Cells.empty()
        self._settled_state = self.settled.state()
        self._lent = Cells.empty()
        self._recent = Cells.empty()
        self._waiting: Answers = {}
        self._waiting_entries = 0

    def add(self, observation: Observation) -> None:
        menu, bought = observation
        counts = self._waiting.get(menu)
        if counts is None:
            if self._waiting_entries > _MOST_WAITING_ENTRIES:
                self._count_waiting()
            counts = self._waiting[menu] = {}
            self._waiting_entries += len(menu.lengths)
        counts[bought] = counts.get(bought, 0) + 1
        self.observations += 1
        self.unsettled += 1

    def lend(self) -> Cells:
        """The unsettled answers, for a refit. They stay in the history until it settles them."""
        self._count_waiting()
        self._lent, self._recent = self._unsettled_cells(), Cells.empty()
        return self._lent

    def settle(self, cells: Cells, state: State) -> None:
        """Replace the settled and the lent cells. Their `state` is packed by the caller."""
        self.unsettled -= round(self._lent.weight)
        self.settled, self._settled_state, self._lent = cells, state, Cells.empty()

    def state(self) -> State:
        self._count_waiting()
        return {
            "observations": self.observations,
            "settled": self._settled_state,
            "recent": self._unsettled_cells().state(),
        }

    def restore(self, state: State) -> None:
        self.observations = int(state["observations"])
        self.settled, self._settled_state = Cells.from_state(state["settled"]), state["settled"]
        self._recent = Cells.from_state(state["recent"])
        self.unsettled = round(self._recent.weight)

    def _unsettled_cells(self) -> Cells:
        if not self._lent.weight:
            return self._recent
        return self._lent.followed_by(self._recent).pooled()

    def _count_waiting(self) -> None:
        if self._waiting:
            self._recent = self._recent.followed_by(Cells.from_answers(self._waiting)).pooled()
            self._waiting, self._waiting_entries = {}, 0
