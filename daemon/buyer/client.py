"""The buyer's door over MQTT. It reconnects, and repeats a request until it is answered."""

import asyncio
import json
import re
import secrets
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from daemon.buyer.door import Message
from daemon.config import MqttConfig
from daemon.errors import InputError
from daemon.protocol.claim import Claim, parse_claim
from daemon.protocol.topics import Topics
from daemon.transport.client import Client, HungUp, Incoming, Refused
from daemon.transport.diagnosis import CONNECTION_ERRORS, explain

_RETRY_SECONDS = 1
_PASSING_ERRORS = ("rate_limited", "overloaded", "unavailable")
# Other messages for the same job are notices, or answer another process of this client.
_ANSWERS = {
    "order": ("booked", "declined", "released", "cancelled", "error"),
    "release": ("released", "cancelled", "error"),
    "extend": ("extended", "booked", "declined", "released", "cancelled", "error"),
    "status": ("booked", "declined", "released", "cancelled", "error"),
    "look": ("menu", "error"),
    "account": ("account", "error"),
    "bookings": ("bookings", "error"),
}
_CHANGES = ("order", "release", "extend")


class Buyer:
    """One client of one market."""

    def __init__(self, config: MqttConfig, market: str, client: str) -> None:
        self.menu: Message | None = None
        self._config, self._market, self._name = config, market, client
        self._topics = Topics(config.prefix)
        self.has_asked = False
        self._client: Client | None = None
        self._claim: Claim | None = None
        self._statuses: dict[str, str] = {}  # By instance.
        self._obstacle: str | None = "it did not answer in time"
        self._passing_error: str | None = None
        self._waiting: dict[str, tuple[Message, asyncio.Future[Message]]] = {}
        self._changed = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._connecting = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._connecting.cancel()
        await asyncio.gather(self._connecting, return_exceptions=True)

    async def client(self) -> str:
        return self._name

    async def market(self) -> Message:
        return {"market": self._market}

    async def live_menu(self) -> Message:
        await self._until(lambda: self.menu is not None and self._is_sold())
        assert self.menu is not None
        return self.menu

    async def any_menu(self) -> Message:
        await self._until(lambda: self.menu is not None)
        assert self.menu is not None
        return self.menu

    async def look(self, query: Message) -> Message:
        return await self._inquire("look", query)

    async def account(self) -> Message:
        return await self._read("account", {})

    async def bookings(self, *, coming: bool) -> list[Message]:
        page = await self._read("bookings", {"coming": coming})
        found: list[Message] = page["bookings"]
        while page["next"] is not None:
            page = await self._read("bookings", {"coming": coming, "after": page["next"]})
            found += page["bookings"]
        return found

    async def ask(self, request: Callable[[], Message]) -> Message:
        first, answer = request(), asyncio.get_running_loop().create_future()
        self._waiting[first["job"]] = first, answer
        try:
            while not answer.done():
                await self._until(lambda: self._client is not None)
                assert self._client is not None
                client, topic = self._client, self._topics.request(self._market, self._name)
                payload = json.dumps(request(), ensure_ascii=False).encode()
                client.publish(topic, payload, retain=False)
                self.has_asked |= first["type"] in _CHANGES
                await asyncio.wait([answer], timeout=_RETRY_SECONDS)
            reply: Message = answer.result()
            return reply
        finally:
            del self._waiting[first["job"]]

    def why_silent(self) -> str:
        market, address = self._market, self._config.address
        if self._obstacle:
            return f"cannot use the broker {address}: {self._obstacle}"
        if self._passing_error:
            return f"the daemon cannot sell just now: {self._passing_error}"
        if self.menu is None:
            return (
                f"{address} has no menu at {self._topics.menu(market)}. Either there is no such"
                " market (check --market and --prefix), or no daemon has sold it on this broker,"
                " or the broker's ACL hides it"
            )
        if not self._is_sold():
            return f"no daemon is selling {market}: the last one has stopped or is offline"
        return (
            f"a daemon has posted a menu for {market}, but no reply came. Either it has just gone"
            f" down, or the broker's ACL does not let the user {self._config.user or 'anonymous'}"
            f" write {self._topics.request(market, self._name)} and read its replies; --client is"
            " usually the user's name"
        )

    async def _inquire(self, kind: str, fields: Message) -> Message:
        """Ask with a made-up job id, which only tells this request's reply from the others."""
        reply = await self.ask({"type": kind, "job": secrets.token_hex(8), **fields}.copy)
        del reply["job"]
        return reply

    async def _read(self, kind: str, fields: Message) -> Message:
        reply = await self._inquire(kind, fields)
        if reply.pop("type") == "error":
            raise InputError(reply["message"])
        return reply

    def _is_sold(self) -> bool:
        claim = self._claim  # A daemon of the first release posts none.
        if claim is None:
            return True
        # A crashed daemon's claim stands until all that it could have sold has ended.
        is_offline = self._statuses.get(claim.instance) == "offline"
        return claim.state == "selling" and claim.until_us > time.time() * 1e6 and not is_offline

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._connecting.done():
                self._connecting.result()
            self._changed.clear()
            await self._changed.wait()

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._listen()
            except CONNECTION_ERRORS as error:
                self._obstacle = re.sub(r"^mqtt\.(\w+)_file", r"--\1-file", explain(error))
                if isinstance(error, ssl.SSLCertVerificationError) and not self._config.ca_file:
                    self._obstacle += "; if its authority is a private one, pass --ca-file"
                elif self._config.uses_tls and not self._config.cert_file and _is_shut_out(error):
                    self._obstacle += "; if it wants your certificate, pass --cert-file"
                if _will_not_pass(error):
                    raise InputError(self.why_silent()) from None
            finally:
                self._client = None
                self._changed.set()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _listen(self) -> None:
        # The most that every broker must take is 23 characters.
        async with Client(self._config, f"buyer{secrets.token_hex(9)}", will=None) as client:
            client.say_goodbye()
            client.on_message = self._hear
            topics = self._topics.reply(self._market, self._name), self._topics.menu(self._market)
            # This comes first, so that it has arrived before the menu does. An ACL may refuse it.
            await client.subscribe([self._topics.status("+")])
            if refused := await client.subscribe(topics):
                raise InputError(f"its ACL does not let this user read {refused[0]}")
            self._client, self._obstacle = client, None
            self._changed.set()
            never = asyncio.get_running_loop().create_future()
            while True:
                await client.wait_for(never, 60)

    def _hear(self, incoming: Incoming) -> None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            message = json.loads(incoming.payload)
            if message["type"] == "status":
                self._statuses[message["instance"]] = message["status"]
                self._changed.set()
                return
            if message["type"] == "menu" and "job" not in message:
                message.setdefault("offers", _only_offer(message))
                self.menu, self._claim = message, parse_claim(incoming.payload)
                self._changed.set()
                return
            request, answer = self._waiting[message["job"]]
            if message.get("code") in _PASSING_ERRORS:
                self._passing_error = message["message"]
            elif _answers(message, request) and not (answer.done() or incoming.retained):
                answer.set_result(message)


def _answers(message: Message, request: Message) -> bool:
    if request["type"] == "extend" and message["type"] in ("booked", "extended"):
        # A late reply to `status` shows the booking as it was before.
        return bool(message["length"] >= request["length"])
    return message["type"] in _ANSWERS[request["type"]]


def _only_offer(menu: Message) -> list[Message]:
    """The single offer in a menu from the first release, which has no `offers`."""
    offer = {"size": 1} | {key: menu[key] for key in ("start", "delay", "prices")}
    return [offer] if menu["prices"] else []


def _is_shut_out(error: Exception) -> bool:
    return isinstance(error, HungUp | ssl.SSLError | ConnectionResetError)


def _will_not_pass(error: Exception) -> bool:
    if isinstance(error, Refused):
        return "unavailable" not in str(error).lower()
    if isinstance(error, ssl.SSLError) and "CERTIFICATE" in str(error):
        return True
    return isinstance(error, InputError | ssl.SSLCertVerificationError)
