"""What a buyer can ask of the daemon, whether over MQTT or HTTP."""

from collections.abc import Callable
from typing import Any, Protocol, Self

Message = dict[str, Any]


class Door(Protocol):
    """Its waits have no bound of their own: wrap them in a time-out, and then ask `why_silent`."""

    @property
    def has_asked(self) -> bool:
        """Whether a request that changes something may have reached the daemon."""

    async def __aenter__(self) -> Self: ...

    async def __aexit__(self, *_: object) -> None: ...

    async def client(self) -> str: ...

    async def market(self) -> Message:
        """Its name, as `market`, and any of its terms that this door can tell."""

    async def live_menu(self) -> Message:
        """The menu, once a running daemon is known to sell the market."""

    async def any_menu(self) -> Message:
        """The latest menu, though its daemon may have stopped."""

    async def look(self, query: Message) -> Message:
        """The menu for a `start_at`, and perhaps for one `size` and `length`; or an error."""

    async def ask(self, request: Callable[[], Message]) -> Message:
        """`request` is called for each try, so that its limits can follow the clock."""

    async def account(self) -> Message: ...

    async def bookings(self, *, coming: bool) -> list[Message]: ...

    def why_silent(self) -> str: ...
