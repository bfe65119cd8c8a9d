"""Turns the output of one of the seller's steps into MQTT messages."""

from collections.abc import Iterator
from typing import NamedTuple

from daemon.market import Booking, Failure
from daemon.protocol.encode import (
    as_bytes,
    encode_current_menu,
    encode_record,
    failure_fields,
    reply_fields,
)
from daemon.protocol.results import MarketReply
from daemon.protocol.topics import Topics
from daemon.service.selling.step import BookingNumber, PostedMenu, StepOutput

# The buyer did not ask for these changes, so it is told of them on its own topic too.
_UNASKED = "moved", "cancelled", "refunded"


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    # To be reported back once the broker has the message.
    booking: BookingNumber | None = None


def messages_of(output: StepOutput, topics: Topics) -> Iterator[Message]:
    for call, result in output.answers:
        if call.ticket is None:
            assert isinstance(result, MarketReply | Failure)
            fields = failure_fields(result) if isinstance(result, Failure) else reply_fields(result)
            yield Message(topics.reply(call.market, call.client), as_bytes(fields))
    for listing, number, record in output.records:
        payload = encode_record(record, number, listing)
        # The notice goes first, so that it has reached the broker when the record is confirmed.
        if record.kind in _UNASKED:
            yield Message(topics.reply(listing.name, record.booking.client), payload)
        yield Message(topics.bookings(listing.name), payload, booking=(listing.name, number))
    for warning in output.warnings:
        assert isinstance(warning.reply, Booking)
        topic = topics.reply(warning.listing.name, warning.reply.client)
        yield Message(topic, as_bytes(reply_fields(warning)))
    yield from (menu_message(menu, topics) for menu in output.menus)


def menu_message(posted: PostedMenu, topics: Topics) -> Message:
    listing, menu, slot, claim = posted
    payload = encode_current_menu(menu, slot, listing, claim)
    return Message(topics.menu(listing.name), payload, retain=True)
