"""The sentences that say which servers are out, why, and how old that news is."""

from collections.abc import Iterator

from daemon.market.rules import NEVER_US, SECOND_US
from daemon.service.selling.view import MarketView
from daemon.service.web.status_words import clock
from daemon.wording import span

_MOST_OUTAGES = 6
_MOST_NAMES_A_NOTE = 8
_STALE_SECONDS = 120  # Twice the longest that a runner waits between two reports.
_CAUSES = {
    "down": "Down in Slurm",
    "drained": "Drained in Slurm",
    "unknown": "Unknown to Slurm",
    "reservation": "Reserved by someone else",
    "job": "Held by a job with no booking",
    "unhealthy": "Failed its health command",
}


def outage_notes(view: MarketView) -> Iterator[str]:
    """Plain text. The operator's own reasons are left out, since anyone may read the page."""
    now_us = view.now_us or view.slot * view.config.slot_us
    faults = sorted(
        (each for each in view.pool.blocks if each.is_fault), key=lambda each: each.outage
    )
    outages = [(outage, "") for outage in view.pool.outages]
    for block in faults:
        detail = f": {block.reason.rstrip('.')}" * bool(block.reason)
        outages.append((block.outage, f" {_CAUSES[block.source]}{detail}."))
    coming = sorted(
        (each for each in outages if each[0].until_us > now_us), key=lambda each: each[0].from_us
    )
    # Each server that is out now gets its reason, however many there are.
    most = max(_MOST_OUTAGES, sum(bool(why) and each.from_us <= now_us for each, why in coming))
    for (servers, from_us, until_us), why in coming[:most]:
        names = ", ".join(map(view.pool.label, servers[:_MOST_NAMES_A_NOTE]))
        if len(servers) > _MOST_NAMES_A_NOTE:
            names += f" and {len(servers) - _MOST_NAMES_A_NOTE:,} more"
        since = f"from {clock(view, from_us)}" if from_us > now_us else "now,"
        until = f"{clock(view, until_us)} UTC" if until_us < NEVER_US else "further notice"
        yield f"Out {since} until {until}: {names}.{why}"
    if len(coming) > most:
        yield f"Later outages, not listed: {len(coming) - most:,}."
    if heard_us := view.reported_us or max((block.made_us for block in faults), default=0):
        seconds = max(now_us - heard_us, 0) // SECOND_US
        doubt = " Check the runner and the cluster, since more may have changed."
        yield f"The runner last reported {span(seconds)} ago.{doubt * (seconds > _STALE_SECONDS)}"
    elif view.config.running:
        yield "The runner has not reported, so servers are sold whether or not they work."
