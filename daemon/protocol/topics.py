"""The names of the MQTT topics."""

from collections.abc import Collection


class Topics:
    def __init__(self, prefix: str) -> None:
        self._root = f"{prefix}/v1"

    def request(self, market: str, client: str) -> str:
        return f"{self._root}/{market}/request/{client}"

    def reply(self, market: str, client: str) -> str:
        return f"{self._root}/{market}/reply/{client}"

    def menu(self, market: str) -> str:
        return f"{self._root}/{market}/menu"

    def bookings(self, market: str) -> str:
        return f"{self._root}/{market}/bookings"

    def status(self, instance: str) -> str:
        return f"{self._root}/status/{instance}"

    def source(self, topic: str, markets: Collection[str]) -> tuple[str, str | None] | None:
        """The market and client of a request's topic, or the market and None for a menu's."""
        match topic.split("/"):
            case [*path, "request", client] if market := self._market(path, markets):
                return market, client
            case [*path, "menu"] if market := self._market(path, markets):
                return market, None
        return None

    def _market(self, path: list[str], markets: Collection[str]) -> str | None:
        # RabbitMQ delivers each dot of a topic as a slash, and no name has a slash of its own.
        dotted, root = ".".join(path), f"{self._root}/".replace("/", ".")
        market = dotted.removeprefix(root)
        return market if dotted.startswith(root) and market in markets else None
