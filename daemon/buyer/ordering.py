"""Reading the menu for a job, and ordering it."""

import time
from datetime import datetime
from decimal import Decimal

from daemon.buyer.door import Door, Message
from daemon.buyer.wish import Wish, slots_for


async def read_menu(
    door: Door, start_at: datetime | None, seconds: Decimal | None, size: int
) -> Message:
    """The menu, or an error. For a date and a job, it has that job's offers if there are any."""
    if start_at is None:
        return await door.live_menu()
    menu = await door.look({"start_at": start_at.isoformat()})
    if seconds is None or menu["type"] == "error":
        return menu
    for_job = await _look_for(door, start_at, size, slots_for(seconds, menu))
    return for_job if for_job.get("offers") or "next_start" in for_job else menu


async def place_order(door: Door, wish: Wish) -> tuple[Message, Message]:
    """The reply, and the menu that explains a decline."""
    menu = await door.any_menu()
    if wish.start_at:
        dated = await _look_for(door, wish.start_at, wish.size, wish.length(menu))
        if dated["type"] == "error":
            # The time may have passed since this very job was booked. No order is sent, since an
            # older daemon would ignore the date and book another time.
            known = await door.ask({"type": "status", "job": wish.job}.copy)
            return known if "start" in known else dated, menu
        # Keep the ordinary menu's tariff for rounding the limit, since a full date has none.
        menu = menu | dated
    reply = await door.ask(lambda: wish.order(menu, time.time()))
    if reply.get("reason") == "price":
        reply["reason"] = wish.obstacle(menu, time.time()) or "price"
    if reply["type"] == "declined" and not wish.start_at:
        menu = await door.any_menu()
    return reply, menu


async def _look_for(door: Door, start_at: datetime, size: int, length: int) -> Message:
    return await door.look({"start_at": start_at.isoformat(), "size": size, "length": length})
