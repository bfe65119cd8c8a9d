"""All that was seen, in bounded memory, whatever the mode."""

from collections import deque
from itertools import chain

from learner.evidence.cells import Cells
from learner.evidence.listing import Listing
from learner.evidence.log import REFUSAL, SLOT_END, Row
from learner.evidence.memory import Memory
from learner.evidence.snapshot import State, number, to_json, whole

# Reached only if no refit takes them. The oldest rows then make room.
_MOST_WAITING_ENTRIES = 65_536


class History:
    """Rows wait until a refit borrows them and returns a new `memory`."""

    def __init__(self) -> None:
        self.observations = 0
        self.memory = Memory.of(Cells.empty())
        self.waiting: deque[Row] = deque()
        self._lent: list[Row] = []
        self._waiting_entries = 0
        self._silent_slots = 0

    def add(self, answer: Row) -> None:
        self._append(answer)
        self.observations += 1

    def add_turned_away(self, empty_menu: Listing, jobs: int) -> None:
        self._append(Row(empty_menu, REFUSAL, jobs))

    def end_slot(self, menu: Listing, slots: int) -> None:
        """A long silence keeps only a sample of its menus, so that it cannot crowd out answers."""
        last = self.waiting[-1] if self.waiting else None
        is_alike = last and (last.menu.delay, not last.menu.lengths) == (
            menu.delay,
            not menu.lengths,
        )
        if last and is_alike and 0 < 3 * last.times < self._silent_slots:
            self.waiting[-1] = last._replace(times=last.times + slots)
        else:
            self._append(Row(menu, SLOT_END, slots))
        self._silent_slots += slots

    def end_unheard_slot(self) -> None:
        """Close a slot whose answers came in an unknown time, if there were any."""
        if (rows := self.waiting or self._lent) and rows[-1].outcome != SLOT_END:
            self.end_slot(rows[-1].menu, 0)

    def lend(self) -> list[Row]:
        """The waiting rows. They stay in the history until it is told their fate."""
        self._lent, self.waiting, self._waiting_entries = list(self.waiting), deque(), 0
        return self._lent

    def take_back(self) -> None:
        rows, self._lent = self._lent + self.lend(), []
        for row in rows:
            self._append(row)

    def settle(self, memory: Memory) -> None:
        self.memory, self._lent = memory, []

    def entries(self) -> dict[str, str]:
        menus: dict[Listing, int] = {}
        rows = [
            (menus.setdefault(row.menu, len(menus)), *row[1 : 4 if row.length else 3])
            for row in chain(self._lent, self.waiting)
        ]
        return {
            "observations": to_json(self.observations),
            "announcing": to_json(self.memory.announcing),
            "settled": self.memory.json,
            "menus": to_json([menu if menu.delays else menu[:3] for menu in menus]),
            "rows": to_json(rows),
        }

    def restore(self, state: State) -> None:
        self.observations = whole(state["observations"])
        self.memory = Memory.of(Cells.from_state(state["settled"]), number(state["announcing"]))
        menus = [_stored_listing(*fields) for fields in state["menus"]]
        for place, outcome, *counts in state["rows"]:
            menu = menus[whole(place)]
            if whole(outcome - SLOT_END) > len(menu.lengths) - SLOT_END:
                raise ValueError("a recent sale is not on its menu")
            self._append(Row(menu, outcome, *map(whole, counts)))

    def _append(self, row: Row) -> None:
        if row.outcome != SLOT_END:
            self._silent_slots = 0
        self.waiting.append(row)
        self._waiting_entries += 1 + len(row.menu.lengths)
        while self._waiting_entries > _MOST_WAITING_ENTRIES:
            self._waiting_entries -= 1 + len(self.waiting.popleft().menu.lengths)


def _stored_listing(delay: object, *columns: list[object]) -> Listing:
    menu = Listing(whole(delay), *(tuple(map(whole, column)) for column in columns))
    entries = list(zip(menu.lengths, menu.entry_delays(), strict=True))
    if entries != sorted(set(entries)) or 0 in menu.lengths or len(entries) != len(columns[1]):
        raise ValueError("a recent menu is malformed")
    return menu
