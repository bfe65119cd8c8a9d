"""The slotprice application. Its interfaces are the command line, MQTT and HTTP."""

__all__: list[str] = []
