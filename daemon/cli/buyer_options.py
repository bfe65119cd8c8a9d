"""How `menu`, `buy` and `release` reach a market."""

import getpass
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from daemon.config import MqttConfig
from daemon.config.fields import Name
from daemon.errors import InputError


def _option(name: str, metavar: str | None, about: str) -> Any:
    variable = f"SLOTPRICE_{name.upper().replace('-', '_')}"
    panel = "Connection"
    return typer.Option(
        f"--{name}", metavar=metavar, envvar=variable, help=about, rich_help_panel=panel
    )


@dataclass(frozen=True)
class Connection:
    market: Annotated[str, _option("market", "NAME", "The market.")]
    broker: Annotated[str, _option("broker", "URL", "Also mqtts://, ws:// or wss://.")] = (
        "mqtt://127.0.0.1:1883"
    )
    client: Annotated[
        str | None, _option("client", "NAME", "Who buys: by default the user, or else your login.")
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
        Path | None, _option("ca-file", "FILE", "The broker's CA, if it is a private one.")
    ] = None
    cert_file: Annotated[Path | None, _option("cert-file", "FILE", "Your certificate.")] = None
    key_file: Annotated[Path | None, _option("key-file", "FILE", "Its key.")] = None
    lenient_x509: Annotated[
        bool, _option("lenient-x509", None, "Accept a CA that Python 3.13 finds incomplete.")
    ] = False
    insecure: Annotated[
        bool, _option("insecure", None, "Do not verify the broker's certificate.")
    ] = False
    prefix: Annotated[str, _option("prefix", "NAME", "The first segment of the topics.")] = (
        "slotprice"
    )

    def checked(self) -> tuple[MqttConfig, str, str]:
        """The broker's settings, the market and the client."""
        try:
            TypeAdapter(Name).validate_python(self.market)
        except ValidationError as error:
            raise InputError(f"--market: {_cause(error)}") from None
        user = self.username or self._config(None, with_password=False).user
        client = self.client or user or getpass.getuser()
        if not client.isprintable() or set(client) & set("/+#"):
            raise InputError("--client: a name has no /, +, # or control characters")
        has_password = self.password or self.password_file
        config = self._config(user or (client if has_password else None), with_password=True)
        return config, self.market, client

    def _password_sources(self) -> list[str]:
        """An option beats the other one's variable."""
        names = ["password", "password_file"]
        typed = [
            name
            for name in names
            if (value := getattr(self, name))
            and value != type(value)(os.environ.get(f"SLOTPRICE_{name.upper()}", ""))
        ]
        return typed or names

    def _config(self, user: str | None, *, with_password: bool) -> MqttConfig:
        names = ["prefix", "ca_file", "cert_file", "key_file"]
        names += self._password_sources() if with_password else []
        keys = {name: getattr(self, name) for name in names}
        keys |= {"url": self.broker, "username": user, "verify": not self.insecure}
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
