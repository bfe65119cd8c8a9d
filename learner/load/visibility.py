"""What share of the jobs that come is heard: those that buy, and a share a of the rest.

With q the fitted chance of a sale on a job's menu, the Mantel–Haenszel estimate is

    a = Σ_refusals q / Σ_sales (1 − q)

The load is what was heard over that share, so it holds when the mix of buyers changes, and when
refusals are repeats (a > 1). The fit's own a stands unless chance cannot explain the difference.
"""

from collections import deque
from statistics import fmean

from learner.evidence.listing import Listing
from learner.load.ladder import MOST_CACHED_MENUS
from learner.model.table import Table

_KEEP = 0.998  # For each answer. Five hundred of them give the share to a tenth.
_CHANCE_CHI_SQUARE = 6.0  # Steady buyers exceed this about once in a hundred times.
_LEAST_CHANCE = 0.003  # So that one surprise is not an infinite load.
_RECENT_SLOTS = 64  # Several times as long as a backlog takes to come and go.


class Visibility:
    def __init__(self) -> None:
        self._table: Table | None = None
        self._chances: dict[Listing, float] = {}
        self._announcing = self._fitted = 1.0
        self._refusals = self._sales = self._variance = 0.0
        self._recent: deque[Listing] = deque(maxlen=_RECENT_SLOTS)
        self._usual_chance = 1.0
        self._slot_chances, self._slot_menus = 0.0, 0

    @property
    def usual(self) -> float:
        """The share that is heard in an average open slot."""
        return max(self._heard(self._usual_chance), _LEAST_CHANCE)

    def use(self, table: Table, announcing: float) -> float:
        """Change to a new fit, and return the jobs that it sees for each one that the last saw."""
        self._announcing = self._fitted = announcing
        self._refusals = self._sales = self._variance = 0.0
        menus = self._recent or [table.best_menu()]
        before = max(self._heard(fmean(map(self.chance, menus))), _LEAST_CHANCE)
        self._table, self._chances = table, {}
        self._usual_chance = fmean(map(self.chance, menus))
        return before / self.usual if self._recent else 1.0

    def chance(self, menu: Listing) -> float:
        if menu not in self._chances:
            if len(self._chances) >= MOST_CACHED_MENUS:
                self._chances.clear()
            self._chances[menu] = self._table.selling_chance(menu) if self._table else 1.0
        return self._chances[menu]

    def add_answer(self, menu: Listing, *, sold: bool) -> None:
        chance = min(max(self._add_menu(menu), _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        if self._table is None:
            return
        refusal, sale = (0, 1 - chance) if sold else (chance, 0)
        fitted = self._announcing = self._fitted
        self._refusals = self._refusals * _KEEP + refusal
        self._sales = self._sales * _KEEP + sale
        self._variance = self._variance * _KEEP**2 + (refusal - fitted * sale) ** 2
        chi_square = (self._refusals - fitted * self._sales) ** 2 / (self._variance + 1e-9)
        if chi_square > _CHANCE_CHI_SQUARE:
            found = (self._refusals + fitted) / (self._sales + 1)
            self._announcing += (found - fitted) * (1 - _CHANCE_CHI_SQUARE / chi_square)

    def end_slot(self, menu: Listing) -> float:
        """How much of the slot's traffic could be heard, as a multiple of an average slot's."""
        self._add_menu(menu)
        chance = self._slot_chances / self._slot_menus
        self._slot_chances, self._slot_menus = 0.0, 0
        if menu.lengths:
            self._recent.append(menu)
            self._usual_chance += (chance - self._usual_chance) / _RECENT_SLOTS
        return self._heard(chance) / self.usual

    def _add_menu(self, menu: Listing) -> float:
        chance = self.chance(menu)
        self._slot_chances += chance
        self._slot_menus += 1
        return chance

    def _heard(self, chance: float) -> float:
        return chance + self._announcing * (1 - chance)
