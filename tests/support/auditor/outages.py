"""Outages move or cancel the bookings in their way, and no others."""

from datetime import datetime

from tests.support.auditor.evidence import ALWAYS


def check_outages(log, books, records):
    for market in {record.key[0] for record in records}:
        own = [record for record in records if record.key[0] == market]
        outages = [each for each in log.outages if each.market == market]
        _past_work_is_left_alone(own)
        for record in own:
            if record.kind == "moved" and not _made_room(record, own[record.number :]):
                assert _causes(record, outages), f"moved with no outage: {record.key}"
            elif record.kind == "cancelled" and record.fields["cause"] == "outage":
                _was_cancelled_fairly(record, _causes(record, outages))
        for sighting in log.sightings:
            if sighting.outage.market == market:
                _was_cleared(sighting, own[: sighting.numbers.start], log)
                _nothing_was_taken(sighting, own[sighting.numbers.start : sighting.numbers[-1]])
    for key, reply, _ in log.replies:
        if "cancel_at" in reply:
            at, servers = datetime.fromisoformat(reply["cancel_at"]), set(reply["servers"])
            is_true = any((o.market, o.since) == (key[0], at) for o in _on(servers, log.outages))
            assert is_true, f"warned of an outage that was never planned: {key}"


def _on(servers, outages):
    return [each for each in outages if not each.servers.isdisjoint(servers)]


def _causes(record, outages):
    before = record.before
    return [
        each
        for each in _on(before.servers, outages)
        if record.number in each.numbers and each.since < before.end and before.start < each.until
    ]


def _made_room(move, later):
    """For an extension, whose record follows those of its moves."""
    extension = next((each for each in later if each.kind != "moved"), None)
    return (
        extension is not None
        and extension.kind == "extended"
        and extension.before.end <= move.before.start < extension.after.end
        and not set(extension.after.servers).isdisjoint(move.before.servers)
    )


def _was_cancelled_fairly(record, causes):
    after = record.after
    assert causes, f"cancelled with no outage: {record.key}"
    assert after.refund == after.price, f"cancelled with a refund of {after.refund}: {record.key}"
    had_begun = any(each.since < after.end + record.slot for each in causes)
    assert had_begun or after.start == after.end, f"cut short before its outage: {record.key}"


def _past_work_is_left_alone(records):
    reached = ALWAYS  # The ledger's time had come at least this far.
    for record in records:
        before, after = record.before, record.after
        if not before:
            reached = max(reached, record.sold_at)
        elif record.was_sold_in_time and record.kind != "refunded":
            kept_until = after.start if record.kind == "moved" else after.end + record.slot
            assert reached < min(before.end, kept_until), f"past work was {record.kind}: {record}"


def _was_cleared(sighting, records, log):
    """One that was released is left alone, and one that has begun runs until the outage does."""
    outage = sighting.outage
    for key, record in {each.key: each for each in records}.items():
        held = record.after
        if held.state != "booked" or outage.servers.isdisjoint(held.servers):
            continue
        reached = sighting.ledger_time if record.was_sold_in_time else sighting.clock
        if max(held.start, outage.since, reached) < min(held.end, outage.until):
            may_run = held.start <= reached and sighting.clock < outage.since
            assert may_run, f"held on a server that is out: {key} {held}"
            was_warned = any("cancel_at" in each.fields for each in log.heard[key])
            assert was_warned or not sighting.has_broker, f"not warned of its outage: {key}"


def _nothing_was_taken(sighting, records):
    outage = sighting.outage
    for record in records:
        after = record.after
        if record.kind in ("booked", "moved", "extended"):
            start = record.before.end if record.kind == "extended" else after.start
            if max(start, outage.since) < min(after.end, outage.until):
                is_clear = outage.servers.isdisjoint(after.servers)
                assert is_clear, f"{record.kind} on a server that is out: {record}"
