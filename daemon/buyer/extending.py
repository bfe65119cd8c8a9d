"""Making a booking longer, in a way that is safe to repeat.

The daemon is told the new whole length, so a repeated request adds nothing. A repeated "by two
hours" would work out a new length, though. So the length is kept in a file until it is answered.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from daemon.buyer.door import Door, Message
from daemon.buyer.times import seconds_of
from daemon.buyer.wish import PriceLimit, slot_seconds, slots_for
from daemon.buyer.words import amount, declined_extension_lines, duration, reply_lines
from daemon.errors import InputError
from daemon.files import open_output


@dataclass
class Extension:
    job: str
    seconds: Decimal
    is_whole_length: bool
    limit: PriceLimit
    _is_resumed: bool = False
    _note: Path | None = None

    async def ask(self, door: Door) -> tuple[Message, Message]:
        """The reply, and the booking as it was before."""
        booking = await door.ask({"type": "status", "job": self.job}.copy)
        if booking["type"] == "declined":
            raise InputError("job: its order was declined, so there is no booking to extend")
        if booking["type"] != "booked":
            return booking, booking
        menu = await door.any_menu()
        length = slots_for(self.seconds, menu)
        if not self.is_whole_length:
            market, client = (await door.market())["market"], await door.client()
            self._note = _note_path(market, client, self.job, booking["start"], length)
            length = self._noted(self._note, booking["length"], length, menu)
        added = max(length - booking["length"], 0)
        request = {"type": "extend", "job": self.job, "length": length}
        most = self.limit.total(booking["size"] * added, menu)
        return await door.ask((request | {"max_price": f"{most:f}"}).copy), booking

    def lines(self, reply: Message, before: Message) -> Iterator[str]:
        if reply["type"] == "declined":
            yield from declined_extension_lines(reply, before)
            return
        if reply["type"] in ("released", "cancelled"):
            yield "It can no longer be extended."
        elif added := round(seconds_of(reply["end"]) - seconds_of(before["end"]), 3):
            yield f"Extended by {duration(added)}, for {amount(reply['extra'], reply['currency'])}."
        elif self._is_resumed:
            yield "The time that an unanswered run asked for is there, so nothing more was added."
            yield "To add that much again, repeat this once more."
        else:
            yield "The booking is that long already, so nothing was added."
        yield from reply_lines(reply)

    def forget(self) -> None:
        """Call it once the user has the answer. The same command then adds time again."""
        if self._note:
            self._note.unlink(missing_ok=True)

    def _noted(self, note: Path, present: int, by: int, menu: Message) -> int:
        """The length that an unanswered run of this command asked for, or else a new one."""
        with suppress(OSError, ValueError):
            # A booking that is still shorter than that shows that the earlier run did nothing.
            if (length := int(note.read_bytes())) <= present:
                self._is_resumed = True
                return length
        length = present + by
        try:
            note.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open_output(note) as file:
                file.write(f"{length}\n")
                file.flush()
                os.fsync(file.fileno())
        except (OSError, InputError):
            raise InputError(
                f"--by: cannot write in {note.parent}, so a repeat could add the time twice. Use"
                f" --to {duration(length * slot_seconds(menu))} instead, or set XDG_STATE_HOME"
            ) from None
        return length


def _note_path(*command: str | int) -> Path:
    """The same through either door."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user with no home)
    folder = Path(os.environ.get("XDG_STATE_HOME") or f"{home}/.local/state") / "slotprice"
    return folder / f"extend-{hashlib.sha256(json.dumps(command).encode()).hexdigest()[:32]}"
