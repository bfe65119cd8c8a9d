"""The sentences of a report, as plain text. The status page uses some of them too."""

from datetime import UTC, tzinfo

from daemon.billing.months import local_time
from daemon.market.rules import SECOND_US
from daemon.report.today import WHY_NO_ESTIMATE, AtToday, NoEstimate
from daemon.review.response import Trials
from daemon.wording import money, span
from learner.modes.rate_log import Cause

# This assumption is stated beside every estimate, since the data seldom shows when it is false.
ASSUMPTION = "This assumes that few buyers read the menu and leave without asking."
CAUSES: dict[Cause, str] = {
    "start": "The record of rates begins.",
    "today": "Today's price was changed, so slotprice started again from it.",
    "config": "The market's settings changed.",
    "drift": "Buyers changed so much that older answers were dropped.",
    "more_buy": "More jobs bought than expected.",
    "fewer_buy": "Fewer jobs bought than expected.",
    "scarcer": "Servers became scarcer.",
    "freer": "Servers became freer.",
    "later_start": "A cheaper, later start was added or withdrawn.",
}


def verdict(found: AtToday | NoEstimate) -> str:
    if not isinstance(found, AtToday):
        return WHY_NO_ESTIMATE[found]
    if found.low <= found.sold <= found.high:
        return "The evidence does not yet show whether slotprice earns more than today's price."
    side = "more" if found.sold > found.high else "less"
    return f"slotprice has probably earned {side} than today's price would have."


def comparison(found: AtToday, currency: str, zone: tzinfo = UTC) -> str:
    length = span((found.until_us - found.from_us) / SECOND_US)
    return (
        f"In the {length} up to {moment(found.until_us, zone)} {zone}, the market sold"
        f" {money(found.sold)} {currency}, not counting extensions. At today's price, the same"
        f" orders would have brought an estimated {rough(found.estimate)} {currency}, with"
        f" {its_range(found)}. {ASSUMPTION}"
    )


def its_range(found: AtToday) -> str:
    return f"a 90% range of {rough(found.low)} to {rough(found.high)}"


def about_trials(trials: Trials | None) -> str:
    if trials is None:
        return "Too few jobs have bought at a trial price to compare the higher with the lower."
    return (
        "For small jobs, slotprice tosses a coin between a lower and a higher price, which was"
        f" {trials.price_ratio - 1:.0%} higher on average. For every 100 sales at the lower price"
        f" there were {100 * trials.sales_ratio:.0f} at the higher, with a 90% range of"
        f" {100 * trials.low:.0f} to {100 * trials.high:.0f}. About {100 / trials.price_ratio:.0f}"
        " would bring in the same money, from less of the servers' time."
    )


def rough(amount: float) -> str:
    """To three digits, since an estimate has no more."""
    rounded = float(f"{amount:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else money(rounded)


def moment(time_us: int, zone: tzinfo = UTC) -> str:
    when = local_time(time_us, zone)
    return f"{when.day} {when:%b %Y %H:%M}"
