"""What a mode hands over to sell by."""

from dataclasses import dataclass

from learner.exploration.probes import Probes
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.table import Table
from learner.offers.policy import OfferPolicy
from solver import Problem


@dataclass(frozen=True)
class Fit:
    """A demand, the policies solved for it, and the share of refusals that it takes to be heard."""

    table: Table
    policy: Ladder | OfferPolicy
    announcing: float = 1
    probes: Probes | None = None


def solve_policy(
    problem: Problem,
    catalog: Catalog,
    prices_micros: tuple[int, ...],
    size_shares: tuple[float, ...],
) -> Ladder | OfferPolicy:
    if catalog.sells_gaps:
        return OfferPolicy(problem, catalog, prices_micros, size_shares)
    return Ladder(problem, catalog, prices_micros)
