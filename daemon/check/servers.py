"""What `slotprice check` says of a market's servers and outages."""

from collections.abc import Iterator, Mapping, Sequence

from daemon.config import MarketConfig
from daemon.ledger.pool import Pool, sold_elsewhere_notes
from daemon.market import Booking, Change
from daemon.market.calendar import Calendar
from daemon.market.outages import Clearing
from daemon.market.rules import NEVER_US
from daemon.protocol.times import timestamp
from daemon.wording import counted, exact_money, some_of


def describe_clashes(pool: Pool) -> Iterator[str]:
    yield from (f"WARNING: {note}" for note in sold_elsewhere_notes(pool))
    if held := sorted({server for outage in pool.withheld for server in outage.servers}):
        until = timestamp(max(outage.until_us for outage in pool.withheld))
        yield f"Another market has booked some time until {until} on {_labels(pool, held)}."


def describe_unclear_sites(name: str, markets: Mapping[str, MarketConfig]) -> Iterator[str]:
    """Warn where only one of two markets has a site.

    They count as different sites, but the key may have been forgotten.
    """
    own = markets[name]
    for other_name, other in markets.items() if own.hosts and not own.site else ():
        if other.site and (shared := sorted(set(own.hosts).intersection(other.hosts))):
            yield (
                f"WARNING: the market {other_name} also sells {some_of(shared)}, at the site"
                f" {other.site}. This market names no site, so they count as other machines. Give"
                " it a site: the same one if they are the same machines."
            )


def describe_servers(pool: Pool, bookings: Sequence[Booking], now_us: int) -> Iterator[str]:
    if pool.hosts:
        numbered = (f"{pool.hosts[each]} is {each}" for each in pool.on_sale if each in pool.hosts)
        yield f"Servers by number: {', '.join(numbered)}."
    held = {server for booking in bookings for server in booking.servers}
    if draining := sorted(held.difference(pool.on_sale)):
        yield f"No longer on sale, but their bookings stand: {_labels(pool, draining)}."
        if pool.new_hosts:
            yield (
                f"WARNING: new, and on sale at once: {', '.join(pool.new_hosts.values())}. If that"
                " is one of those machines renamed, it would be sold twice. Give it an outage until"
                " those bookings end."
            )
    if pool.is_paused:
        yield "Paused by `slotprice admin pause`, until `slotprice admin resume`."
    for block in filter(lambda block: block.is_fault, pool.blocks):
        servers, why = block.outage.servers, f"{block.source} {block.reason}".strip()
        yield f"Reported unfit by the runner ({why}): {_labels(pool, servers)}."
    for servers, from_us, until_us in pool.outages:
        since = f"from {timestamp(from_us)}" if from_us else "from now"
        until = timestamp(until_us) if until_us < NEVER_US else "it is removed"
        if until_us <= now_us:
            yield f"The outage of {_labels(pool, servers)} ended at {until}, and has no effect."
        else:
            yield f"Out {since} until {until}: {_labels(pool, servers)}."


def describe_changes(
    market: MarketConfig, pool: Pool, bookings: Sequence[Booking], now_us: int
) -> Iterator[str]:
    """What the daemon would do, were it given this config now."""
    clearing = Clearing(Calendar(pool.rules(market), bookings, now_us))
    slot, changes = now_us // market.slot_us, list(clearing.changes())
    for booking, at_us in clearing.doomed.items():
        yield (
            f"{booking.job!r} of {booking.client!r} is running. It would run until the outage"
            f" begins at {timestamp(at_us)}, and then be cancelled and refunded."
        )
    if not (changes or clearing.doomed):
        yield "No booking is in the way of an outage."
    if not changes:
        return
    cancelled = [change.after for change in changes if change.kind == "cancelled"]
    refunds = exact_money(sum(booking.refund_micros for booking in cancelled))
    yield (
        f"Applied now, this would move {counted(len(changes) - len(cancelled), 'booking')}"
        f" and cancel {len(cancelled):,}, refunding {refunds} {market.currency}:"
    )
    for change in changes:
        yield f"  {_describe_change(market, pool, change, slot)}"


def _describe_change(market: MarketConfig, pool: Pool, change: Change, now_slot: int) -> str:
    before, after = change
    start, end = (timestamp(slot * market.slot_us) for slot in (before.start_slot, before.end_slot))
    job = (
        f"{before.job!r} of {before.client!r}, {start} to {end}, on {_labels(pool, before.servers)}"
    )
    if change.kind == "moved":
        return f"move {job}, to {_labels(pool, after.servers)}"
    running = "; it is running, and would stop now" * (before.start_slot <= now_slot)
    return f"cancel {job}, and refund {exact_money(after.refund_micros)}{running}"


def _labels(pool: Pool, servers: Sequence[int]) -> str:
    kind = "" if pool.hosts else "server " if len(servers) == 1 else "servers "
    return kind + ", ".join(map(pool.label, servers))
