"""How `slotprice admin` reaches the daemon, and the options that its commands share."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.cli.answers import Json, Timeout, given_token
from daemon.cli.options import as_typed
from daemon.config import load_config
from daemon.errors import InputError, NoAnswer
from daemon.transport.tokens import read_token

if TYPE_CHECKING:
    from daemon.transport.http import Endpoint

# How long to wait for a daemon that is still starting, before saying that none is running.
_START_SECONDS = 5


def named(flag: str, metavar: str, about: str) -> Any:
    """An option whose text may be in any script."""
    return typer.Option(flag, metavar=metavar, callback=as_typed, help=about)


def _connection(*flags: str, metavar: str, about: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=about, rich_help_panel="Connection")


Client = Annotated[str, typer.Argument(metavar="CLIENT", callback=as_typed, help="Its name.")]
Market = Annotated[str | None, named("--market", "NAME", "Which market, if there are several.")]
Reason = Annotated[str, named("--reason", "TEXT", "Why. It is recorded, and clients may see it.")]


@dataclass(frozen=True)
class AdminOptions:
    config_path: Annotated[
        Path | None,
        _connection("--config", "-c", metavar="FILE", about="Gives the URL and the token."),
    ] = None
    url: Annotated[
        str | None, _connection("--url", metavar="URL", about="The API. Or set SLOTPRICE_URL.")
    ] = None
    token_file: Annotated[
        Path | None,
        _connection(
            "--token-file", metavar="FILE", about="The operator's token. Or set SLOTPRICE_TOKEN."
        ),
    ] = None
    ca_file: Annotated[
        Path | None,
        _connection("--ca-file", metavar="FILE", about="The API's CA, if it is a private one."),
    ] = None
    as_json: Json = False
    timeout: Timeout = 40

    @property
    def start_seconds(self) -> float:
        return min(self.timeout, _START_SECONDS)

    def endpoint(self) -> "Endpoint":
        """With a config the variables are not read, since they may hold a buyer's token."""
        from daemon.transport.http import Endpoint  # Its library takes a while to load.

        if self.config_path is None:
            url = self.url or os.environ.get("SLOTPRICE_URL")
            if not (url and (self.token_file or os.environ.get("SLOTPRICE_TOKEN"))):
                raise InputError("give the daemon's --config, or its --url and --token-file")
            ca_file = self.ca_file or os.environ.get("SLOTPRICE_CA_FILE")
            return Endpoint(url, given_token(self.token_file), Path(ca_file) if ca_file else None)
        if (api := load_config(self.config_path).api) is None:
            raise InputError(
                f"{self.config_path} has no [api] section, which `slotprice admin` works through."
                " Add a line that says [api] at its end, and restart the daemon"
            )
        path = self.token_file
        token = given_token(path) if path else self._made_token(api.operator_token_file)
        return Endpoint.of_own_daemon(api, token, self.url, self.ca_file)

    def _made_token(self, path: Path) -> str:
        deadline = time.monotonic() + self.start_seconds
        with suppress(PermissionError):  # Reading it then says so.
            while not path.exists():
                if time.monotonic() > deadline:
                    raise NoAnswer(
                        f"the daemon is not running: it makes {path} at its first start, and that"
                        " file is missing. Start it with `slotprice run`"
                    )
                time.sleep(0.1)
        return read_token(path, "api.operator_token_file")
