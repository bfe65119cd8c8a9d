"""The buyer's door over HTTP. The token names the client."""

from collections.abc import Callable, Sequence
from typing import Self

from daemon.buyer.door import Message
from daemon.errors import InputError
from daemon.transport.http import ApiClient, Endpoint, path_of

_ROUTES = {
    "order": ("PUT",),
    "status": ("GET",),
    "release": ("POST", "release"),
    "extend": ("POST", "extend"),
}


class HttpBuyer:
    def __init__(self, endpoint: Endpoint, market: str | None) -> None:
        self._api, self._market_name = ApiClient(endpoint, timeout=None), market
        self._market: Message | None = None

    @property
    def has_asked(self) -> bool:
        return self._api.has_asked

    async def __aenter__(self) -> Self:
        await self._api.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._api.__aexit__()

    async def client(self) -> str:
        return str((await self.account())["client"])

    async def market(self) -> Message:
        if self._market is None:
            on_sale = (await self._api.get("/v1/markets"))["markets"]
            self._market = chosen_market(on_sale, self._market_name)
        return self._market

    async def live_menu(self) -> Message:
        return await self._api.get(await self._path("menu"))

    any_menu = live_menu

    async def look(self, query: Message) -> Message:
        return await self._api.call("GET", await self._path("menu"), query=query)

    async def ask(self, request: Callable[[], Message]) -> Message:
        first = request()
        method, *action = _ROUTES[first["type"]]
        path = await self._path("bookings", first["job"], *action)
        return await self._api.call(method, path, None if method == "GET" else request)

    async def account(self) -> Message:
        return await self._api.get("/v1/account")

    async def bookings(self, *, coming: bool) -> list[Message]:
        query = {"market": self._market_name, "coming": int(coming), "limit": 500}
        found = [each async for each in self._api.items("/v1/bookings", "bookings", query)]
        if self._market_name and not found:
            await self.market()  # A mistyped name must not pass for a market with no bookings.
        return found

    def why_silent(self) -> str:
        return self._api.why_silent()

    async def _path(self, *parts: str) -> str:
        return path_of("markets", (await self.market())["market"], *parts)


def chosen_market(on_sale: Sequence[Message], name: str | None) -> Message:
    """The market of that name, or the only one."""
    names = ", ".join(each["market"] for each in on_sale)
    found = [each for each in on_sale if name in (None, each["market"])]
    if not found:
        raise InputError(f"--market: there is no market {name!r}; the daemon sells {names}")
    if len(found) > 1:
        raise InputError(f"the daemon sells several markets ({names}): choose with --market")
    return found[0]
