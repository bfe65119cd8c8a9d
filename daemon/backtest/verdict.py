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
_STANDING_WORDS: dict[Standing, str] = {
    "ahead": "slotprice is ahead",
    "level": "the two are level",
    "behind": "slotprice is behind",
}

ONE_SEED = "That is one seed of the random draws. Another can differ by several per cent."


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
    if result.main is None:
        return [one_run(result), ONE_SEED]
    if len(result.cases) == 1:
        return _main_case(result, result.main)
    sentences = [headline(result.cases), *_main_case(result, result.main)]
    if compared := [each for each in result.cases if each.gain is not None]:
        worst, *_, best = sorted([*compared, compared[0]], key=lambda each: each.gain or 0)
        sentences.append(
            f"slotprice does best ({signed(best.gain)}) if {condition(best.case)}, and least well"
            f" ({signed(worst.gain)}) if {condition(worst.case)}."
        )
    return sentences + no_room_for_a_cut(result.cases, result.today_per_hour)


def _main_case(result: Backtest, main: CaseResult) -> list[str]:
    has_seeds = len(main.gains) > 1
    mean = f", on average over {len(main.runs):,} runs" * has_seeds
    figures = (
        f"If {condition(main.case)}, {_STANDING_WORDS[standing(main, result.cases)]}: the"
        f" simulation comes to {money(main.revenue)} {result.config.currency} with slotprice and"
        f" {money(main.today_revenue)} at today's price ({signed(main.gain)}){mean}."
    )
    luck = (
        f"The runs differ only in their random draws, or seeds, and range from {noise(main)}. A"
        " real period of this length is as much a matter of luck."
    )
    return [figures, luck if has_seeds else ONE_SEED]


def no_room_for_a_cut(results: Sequence[CaseResult], today_per_hour: float) -> list[str]:
    """Says so if a lower price would pay with room for everyone, but does not on these servers."""
    cuts = [
        (gain, standing(each, results))
        for each in results
        for price, gain in each.gains_at_other_prices.items()
        if (each.case.best_with_room or math.inf) <= price < today_per_hour
    ]
    if not cuts or max(gain for gain, _ in cuts) >= _LEAST_DIFFERENCE:
        return []
    sentences = [
        "Where today's price is called too high, your servers are too full for a cut to pay: too"
        " many of the buyers that it wins find no room, and no lower fixed price that was tried"
        f" gains {_LEAST_DIFFERENCE:.0%}."
    ]
    if any(word == "behind" for _, word in cuts):
        sentences.append("slotprice still tries other prices there, which costs revenue.")
    return sentences


def best_fixed_price(result: CaseResult) -> str:
    """What the case leaves to be gained by simply changing the price, or nothing if not tried."""
    if not (gains := result.gains_at_other_prices):
        return ""
    price = max(gains, key=gains.__getitem__)
    if gains[price] < _LEAST_DIFFERENCE:
        return "On your servers, no other fixed price tried does clearly better."
    return (
        f"On your servers, the best fixed price tried is {money(price)} ({signed(gains[price])})."
    )


def about_first_seed(result: Backtest, seed: int) -> str:
    """Places the run that is shown in full among the others, so that it is not taken for them."""
    main, first = result.main, gain(result.sales.revenue, result.baseline.sales.revenue)
    lead = f"These figures are from the run with seed {seed} alone"
    if main is None or first is None:
        return f"{lead}."
    place = 1 + sum(each > first for each in main.gains)
    return (
        f"{lead}, where slotprice is at {signed(first)} against today's price. That is number"
        f" {place:,} of the {len(main.runs):,} seeds, counting from the best. Judge by their mean,"
        f" {signed(main.gain)}."
    )


def about_baselines(result: Backtest) -> str:
    rates = "rates are" if result.two_rates else "rate is"
    return (
        f"No real seller could count on the last {'three' if result.two_rates else 'two'} rows."
        f" The best flat {rates} picked in hindsight, with every job's value known, and the last"
        " seller is told the mix of jobs beforehand. slotprice has to learn while it sells."
    )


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


def condition(case: Case) -> str:
    price = case.price.words[0].lower() + case.price.words[1:]
    return f"{price} and {case.buyers.words}" if case.buyers.words else price
