"""How the buyer's commands reach a market."""

import asyncio
import getpass
import logging
import os
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from pydantic import TypeAdapter, ValidationError

from daemon.buyer.door import Door
from daemon.cli.answers import given_token, waiting, warn
from daemon.cli.options import as_typed
from daemon.config import MqttConfig
from daemon.config.fields import Name
from daemon.errors import InputError, NoAnswer

T = TypeVar("T")

_LOCAL_BROKER = "mqtt://127.0.0.1:1883"
_MOST_ID_BYTES = 512  # Beyond this, a daemon's error may not say which job it is about.


def checked_id(job: str | None) -> str | None:
    job = as_typed(job)
    if job is not None and not (job.isprintable() and 0 < len(job.encode()) <= _MOST_ID_BYTES):
        raise InputError(f"--job: an id is printable text of 1 to {_MOST_ID_BYTES} bytes")
    return job


JobId = Annotated[
    str, typer.Option("--job", metavar="ID", callback=checked_id, help="The id that `buy` printed.")
]


def _option(name: str, metavar: str | None, about: str) -> Any:
    variable = f"SLOTPRICE_{name.upper().replace('-', '_')}"
    panel = "Connection"
    return typer.Option(
        f"--{name}", metavar=metavar, envvar=variable, help=about, rich_help_panel=panel
    )


@dataclass(frozen=True)
class Connection:
    market: Annotated[
        str | None, _option("market", "NAME", "The market. Over HTTP, only if there are several.")
    ] = None
    url: Annotated[
        str | None, _option("url", "URL", "The daemon's HTTP API, in place of a broker.")
    ] = None
    token_file: Annotated[
        Path | None, _option("token-file", "FILE", "Holds your token. Or set SLOTPRICE_TOKEN.")
    ] = None
    broker: Annotated[
        str | None,
        _option("broker", "URL", f"By default {_LOCAL_BROKER}. Also mqtts://, ws:// or wss://."),
    ] = None
    client: Annotated[
        str | None,
        _option("client", "NAME", "Who buys over MQTT: by default the user, or else your login."),
    ] = None
    username: Annotated[
        str | None,
        _option("username", "NAME", "For the broker: by default the client, given a password."),
    ] = None
    password: Annotated[
        str | None,
        _option("password", "TEXT", "Others can see an argument: prefer the variable or a file."),
    ] = None
    password_file: Annotated[
        Path | None, _option("password-file", "FILE", "Holds the password.")
    ] = None
    ca_file: Annotated[
        Path | None, _option("ca-file", "FILE", "The CA of the API or broker, if it is private.")
    ] = None
    cert_file: Annotated[Path | None, _option("cert-file", "FILE", "Your certificate.")] = None
    key_file: Annotated[Path | None, _option("key-file", "FILE", "Its key.")] = None
    lenient_x509: Annotated[
        bool, _option("lenient-x509", None, "Accept a CA that Python 3.13 finds incomplete.")
    ] = False
    insecure: Annotated[
        bool, _option("insecure", None, "Do not verify the other side's certificate.")
    ] = False
    prefix: Annotated[str, _option("prefix", "NAME", "The first segment of the topics.")] = (
        "slotprice"
    )

    def talk(self, seconds: float, talk: Callable[[Door], Awaitable[T]], advice: str = "") -> T:
        """Exits if time runs out. The advice is given if a request may have had its effect."""

        async def bounded() -> T:
            try:
                async with door, asyncio.timeout(seconds):
                    await self._check_client(door)
                    return await talk(door)
            except TimeoutError:
                raise NoAnswer(f"no answer in {seconds:g} s: {door.why_silent()}") from None

        door = self._http_door() if self._uses_http() else self._mqtt_door()
        with waiting(lambda: advice * door.has_asked):
            return asyncio.run(bounded())

    async def _check_client(self, door: Door) -> None:
        if self._is_typed("client") and (name := await door.client()) != as_typed(self.client):
            raise InputError(f"--client: over HTTP the token names the client, which is {name!r}")

    def _is_typed(self, name: str) -> bool:
        """Whether the value was given as an option, which overrides another option's variable."""
        value = getattr(self, name)
        return bool(value) and value != type(value)(os.environ.get(f"SLOTPRICE_{name.upper()}", ""))

    def _uses_http(self) -> bool:
        if self._is_typed("url") and self._is_typed("broker"):
            raise InputError("give --url for HTTP or --broker for MQTT, not both")
        if self._is_typed("token_file") and not self.url:
            raise InputError("--token-file: give the API's --url too, or set SLOTPRICE_URL")
        return bool(self.url) and not self._is_typed("broker")

    def _http_door(self) -> Door:
        # The network libraries take a while to load, and most commands need none.
        from daemon.buyer.http_client import HttpBuyer
        from daemon.transport.http import Endpoint

        token = given_token(self.token_file)
        endpoint = Endpoint(self.url or "", token, self.ca_file, verify=not self.insecure)
        warn(endpoint.warning)
        return HttpBuyer(endpoint, as_typed(self.market))

    def _mqtt_door(self) -> Door:
        from daemon.buyer.client import Buyer

        if self.market is None:
            raise InputError("give --url to use the HTTP API, or --market to use a broker")
        try:
            TypeAdapter(Name).validate_python(self.market)
        except ValidationError as error:
            raise InputError(f"--market: {_cause(error)}") from None
        user = as_typed(self.username) or self._config(None, with_password=False).user
        client = as_typed(self.client or user or getpass.getuser()) or ""
        if not client.isprintable() or set(client) & set("/+#"):
            raise InputError("--client: a name has no /, +, # or control characters")
        has_password = self.password or self.password_file
        config = self._config(user or (client if has_password else None), with_password=True)
        logging.getLogger("mqtt").disabled = True  # It would repeat each failed try, in raw words.
        return Buyer(config, self.market, client)

    def _password_sources(self) -> list[str]:
        names = ["password", "password_file"]
        return list(filter(self._is_typed, names)) or names

    def _config(self, user: str | None, *, with_password: bool) -> MqttConfig:
        names = ["prefix", "ca_file", "cert_file", "key_file"]
        names += self._password_sources() if with_password else []
        keys = {name: getattr(self, name) for name in names}
        keys |= {"url": self.broker or _LOCAL_BROKER, "username": user, "verify": not self.insecure}
        try:
            return MqttConfig.model_validate(
                keys | {"strict_x509": False if self.lenient_x509 else None}
            )
        except ValidationError as error:
            key = "".join(map(str, error.errors()[0]["loc"])).replace("url", "broker")
            cause = re.sub(r"\b(\w+)_file\b", r"--\1-file", _cause(error))
            raise InputError(f"--{key.replace('_', '-')}: " * bool(key) + cause) from None


def _cause(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ")
