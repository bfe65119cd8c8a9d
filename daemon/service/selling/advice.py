"""What to tell the operator of a market that sells nothing."""

from daemon.config import MarketConfig
from daemon.market.unsold import UnsoldCause


def unsold_advice(cause: UnsoldCause, config: MarketConfig) -> str:
    floor, mode = config.bound_key("min"), config.learning.mode
    if config.per_hour.is_fixed:
        floor = "the fixed price in per_hour"
        if cause == "declined":
            return f"every job declines; check that the lengths fit them, or lower {floor}"
    match cause:
        case "floor":
            return f"jobs decline even the lowest price allowed; lower {floor}"
        case "empty_menu" if mode == "adaptive":
            return f"the menu is empty, since no job is known to pay enough; lower {floor}"
        case "empty_menu":
            jobs = "that the grid met" if mode == "grid" else "in learning.demand"
            return f"the menu is empty, since no job {jobs} pays the lowest price; lower {floor}"
        case "declined":
            prices = (
                "prices are still falling"
                if mode == "adaptive"
                else f'mode "{mode}" will not adapt'
            )
            return f"every job declines; check that the lengths fit them. If they do, {prices}"
        case "no_requests":
            readers = f"{floor} is too high" if mode == "adaptive" else 'use the mode "adaptive"'
            return (
                "no job has asked; check that buyers are connected, and the broker's ACL. If they"
                f" read the menu first, {readers}"
            )
