"""Says in plain words how slotprice compares with today's price."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import stdev
from typing import Literal

from daemon.backtest.cases import Case, CaseResult
from daemon.backtest.compare import Backtest
from daemon.wording import counted, money

Standing = Literal["ahead", "level", "behind"]

# A difference counts if it is at least this share of the revenue, and this many standard errors.
_LEAST_DIFFERENCE, _STANDARD_ERRORS = 0.01, 2
_SEEDS_FOR_A_SPREAD = 3


def standing(result: CaseResult, results: Sequence[CaseResult]) -> Standing:
    """A case with too few seeds is taken to be as noisy as the case with the most."""
    if result.gain is None:
        return "ahead" if result.revenue else "level"
    gains = result.gains
    if len(gains) < _SEEDS_FOR_A_SPREAD:
        gains = max((each.gains for each in results), key=len)
    error = stdev(gains) / math.sqrt(len(result.runs)) if len(gains) > 1 else 0
    if abs(result.gain) < max(_LEAST_DIFFERENCE, _STANDARD_ERRORS * error):
        return "level"
    return "ahead" if result.gain > 0 else "behind"


def headline(results: Sequence[CaseResult]) -> str:
    counts, total = Counter(standing(each, results) for each in results), len(results)
    ahead, behind = counts["ahead"], counts["behind"]
    if ahead == total:
        return f"Worth a trial: slotprice comes out ahead of today's price in all {total} cases."
    if ahead and not behind:
        return (
            f"Worth a trial: slotprice comes out ahead of today's price in {ahead} of {total}"
            " cases, and clearly behind in none."
        )
    if ahead:
        return (
            f"It depends on your buyers: slotprice comes out ahead of today's price in {ahead} of"
            f" {total} cases, and behind in {behind}."
        )
    if behind:
        return (
            f"Keep today's price: slotprice comes out behind it in {behind} of {total} cases, and"
            " clearly ahead in none."
        )
    return f"No clear gain: slotprice is level with today's price in all {total} cases."


def verdict(result: Backtest) -> list[str]:
    """The conclusion, and then the sentences that support it."""
    if not result.cases:
        return [one_run(result)]
    main = next(each for each in result.cases if each.case.is_main)
    currency = result.config.currency
    sentences = [
        headline(result.cases),
        f"If {_condition(main.case)}, the simulation comes to {money(main.revenue)} {currency} with"
        f" slotprice and {money(main.today_revenue)} at today's price ({signed(main.gain)}).",
    ]
    if compared := [each for each in result.cases if each.gain is not None]:
        worst, *_, best = sorted([*compared, compared[0]], key=lambda each: each.gain or 0)
        sentences.append(
            f"slotprice does best ({signed(best.gain)}) if {_condition(best.case)}, and least well"
            f" ({signed(worst.gain)}) if {_condition(worst.case)}."
        )
    return sentences


def one_run(result: Backtest) -> str:
    """Against today's price if there is one, and else against the best flat rate."""
    revenue, flat = result.sales.revenue, result.flat.sales.revenue
    ours = f"In this simulation slotprice comes to {money(revenue)} {result.config.currency}"
    if result.today is not None:
        today = result.today.revenue
        return (
            f"{ours}, against {money(today)} at today's price of {money(result.today_per_hour)} an"
            f" hour ({signed(gain(revenue, today))})."
        )
    if not flat:
        return f"{ours}. No flat rate sells anything."
    return (
        f"{ours}, against {money(flat)} at the best flat rate ({signed(gain(revenue, flat))}),"
        " which can be known only in hindsight."
    )


def about_seeds(results: Sequence[CaseResult]) -> str:
    fewest, most = (pick(len(each.runs) for each in results) for pick in (min, max))
    runs = f"Each case was run with {counted(fewest, 'seed')}"
    if most > fewest:
        runs += f", since there are so many jobs, and the first case named above with {most}"
    return (
        f"{runs}. A seed draws what is assumed and slotprice's trial prices afresh. The figures are"
        f" means, and a case is level if its difference is under {_LEAST_DIFFERENCE:.0%} or within"
        " the noise between seeds. For more seeds, pass --seeds."
    )


def noise(result: CaseResult) -> str:
    gains = result.gains
    return f"{signed(min(gains))} to {signed(max(gains))}" if len(gains) > 1 else "–"


def gain(revenue: float, baseline: float) -> float | None:
    return revenue / baseline - 1 if baseline else None


def signed(share: float | None) -> str:
    return "–" if share is None else f"{share:+z.1%}".replace("-", "−")


def _condition(case: Case) -> str:
    price = case.price.words[0].lower() + case.price.words[1:]
    return f"{price} and {case.buyers.words}" if case.buyers.words else price
