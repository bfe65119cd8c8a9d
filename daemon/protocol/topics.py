"""The names of the MQTT topics."""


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

    def sender(self, topic: str) -> tuple[str, str] | None:
        """The market and client of a request topic."""
        match topic.split("/"):
            case [_, _, market, _, client] if topic == self.request(market, client):
                return market, client
        return None
