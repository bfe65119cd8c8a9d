"""What may make a result say more about the config or the log than about pricing."""

from daemon.backtest.compare import Backtest
from daemon.wording import span

_FEW_JOBS = 1_000


def cautions(result: Backtest) -> list[str]:
    config, progress, count = result.config, result.learner.progress(), len(result.jobs)
    found = []
    if result.too_long:
        longest = span(config.lengths[-1] * float(config.slot_seconds))
        found.append(
            f"{100 * result.too_long / count:.2g}% of the jobs last over {longest}, and so were"
            " never sold. To sell them, offer longer lengths."
        )
    if config.rules().outages:
        found.append("The config's outages were ignored: every server was on sale throughout.")
    if result.jobs.run_lengths is not None and not config.release:
        found.append("Bookings were final. Set release = true to see what giving time back adds.")
    if not result.flat.sales:
        found.append("No job that fits would pay even the lowest price on offer.")
    elif progress.price_edge:
        move = "Raise" if progress.price_edge == "max" else "Lower"
        key = config.bound_key(progress.price_edge)
        found.append(f"The best prices lie at the edge of the configured range. {move} {key}.")
    if progress.phase == "explore":
        found.append(f"The jobs ran out with exploring {progress.explored:.0%} done.")
    elif count < _FEW_JOBS:
        found.append(f"With under {_FEW_JOBS:,} jobs, the result is much a matter of luck.")
    return found
