"""One run of `slotprice admin`: its requests to the daemon, and how their answers are shown."""

import asyncio
import getpass
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from daemon.buyer.door import Message
from daemon.cli.admin_options import AdminOptions
from daemon.cli.answers import SAFE_TO_REPEAT, check, say, show, waiting, warn
from daemon.cli.options import as_typed

if TYPE_CHECKING:  # The network libraries take a while to load, and most commands need none.
    from daemon.transport.http import ApiClient, Query

T = TypeVar("T")

_MOST_IN_A_PAGE = 500
_IDENTIFYING_FIELDS = "market", "client", "job", "id"


class Session:
    def __init__(self, options: AdminOptions) -> None:
        self._options, self._has_commanded, self._changed_nothing = options, False, False
        with waiting():
            self._endpoint = options.endpoint()
        warn(self._endpoint.warning)
        listed = self._run(lambda api: api.get("/v1/markets"), options.start_seconds)
        self._markets: list[Message] = listed["markets"]

    def market(self, name: str | None) -> str:
        from daemon.buyer.http_client import chosen_market

        return str(chosen_market(self._markets, name)["market"])

    def get(self, path: str, **query: str | int | None) -> Message:
        return self._run(lambda api: api.get(f"/v1/admin/{path}", query))

    def items(self, key: str, query: "Query", most: int | None = None) -> list[Message]:
        async def collect(api: "ApiClient") -> list[Message]:
            found = []
            paged = {**query, "limit": min(most or _MOST_IN_A_PAGE, _MOST_IN_A_PAGE)}
            async for item in api.items(f"/v1/admin/{key}", key, paged):
                found.append(item)
                if len(found) == most:
                    break
            return found

        return self._run(collect)

    def command(self, name: str, reason: str, fields: Message) -> Message:
        """Raises the daemon's error, and prints its warnings."""
        body = {**fields, "reason": reason, "author": _login()}
        # A repeat gets the same answer as the first time, but only a change enters the history.
        earlier = self.get("actions")["actions"]
        self._has_commanded = True
        reply = self._run(lambda api: api.call("POST", f"/v1/admin/{name}", body))
        check(reply, as_json=self._options.as_json)
        warn(*reply.get("warnings", ()))
        if not (fields.get("dry_run") or "token" in reply):
            self._changed_nothing = not any(
                action not in earlier and _is_record_of(action, name, fields)
                for action in self.get("actions")["actions"]
            )
        return reply

    def report(self, reply: Message, done: str, same: str, lines: Iterable[str] = ()) -> None:
        """For a command: what it did, or else why it changed nothing, and how things stand."""
        if self._changed_nothing:
            done = f"Nothing changed: {same}."
            say([done] * self._options.as_json, aside=True)
        self.show(reply, [done, *lines])

    def show(self, message: Message, lines: Iterable[str]) -> None:
        show(message, lines, as_json=self._options.as_json)

    def _run(self, ask: Callable[["ApiClient"], Awaitable[T]], seconds: float | None = None) -> T:
        from daemon.transport.http import ApiClient

        async def connected() -> T:
            async with ApiClient(self._endpoint, seconds or self._options.timeout) as api:
                return await ask(api)

        with waiting(lambda: SAFE_TO_REPEAT * self._has_commanded):
            return asyncio.run(connected())


def _is_record_of(action: Message, name: str, fields: Message) -> bool:
    return action["command"] == name and all(
        action["fields"].get(key) == fields.get(key) for key in _IDENTIFYING_FIELDS
    )


def _login() -> str:
    with suppress(KeyError, OSError):  # A container's user may have no name.
        return as_typed(getpass.getuser()) or ""
    return ""
