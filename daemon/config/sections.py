"""The sections of the config that are not about one market."""

import ipaddress
import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from daemon.config.billing import BillingConfig
from daemon.config.fields import Count, ExistingFile, Name, Seconds, Section, beside_config
from daemon.config.market import MarketConfig
from daemon.errors import InputError
from daemon.files import read_text

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SQLITE = "sqlite:///"


def _read_secret(path: Path) -> str:
    return read_text(path).rstrip("\n")


def _check_host(host: str) -> None:
    try:
        # The resolver encodes the name in the same way, and would raise an unexpected UnicodeError.
        is_valid = re.fullmatch(rb"[!-~]*", host.encode("idna"))
    except UnicodeError:
        is_valid = None
    if not is_valid:
        raise ValueError(f"{host!r} is not a valid host name or address")


class _WithPassword(Section):
    password: SecretStr | None = None
    password_file: ExistingFile | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.password is not None and self.password_file is not None:
            raise ValueError("give password or password_file, not both")
        return self

    def secret(self) -> str | None:
        """The file is read anew each time, so that a rotated password needs no restart."""
        if self.password_file:
            return _read_secret(self.password_file)
        return self.password.get_secret_value() if self.password else None


class MqttConfig(_WithPassword):
    enabled: bool = True
    # URLs are secrets too, since people put passwords in them.
    url: SecretStr = SecretStr("mqtt://127.0.0.1:1883")
    prefix: Name = "slotprice"
    username: str | None = None
    ca_file: ExistingFile | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None
    verify: bool = True
    strict_x509: bool | None = None  # None leaves it to Python, which is strict from 3.13 on.
    timeout_seconds: Annotated[Seconds, Field(ge=0.5, le=600)] = 5

    @field_validator("url")
    @classmethod
    def _broker_url(cls, url: SecretStr) -> SecretStr:
        try:
            parts = urlsplit(url.get_secret_value())
            is_valid = parts.scheme in _MQTT_PORTS and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid:
            raise ValueError("must be mqtt://HOST[:PORT], or the same with mqtts, ws or wss")
        _check_host(parts.hostname or "")
        return url

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("ca_file and cert_file need a url with mqtts:// or wss://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.password or self.password_file) and not self.user:
            raise ValueError("a password needs a username")
        return self

    @property
    def parts(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value())

    @property
    def port(self) -> int:
        return self.parts.port or _MQTT_PORTS[self.parts.scheme]

    @property
    def uses_tls(self) -> bool:
        return self.parts.scheme in ("mqtts", "wss")

    @property
    def user(self) -> str | None:
        return self.username or unquote(self.parts.username or "") or None

    @property
    def address(self) -> str:
        """The URL without its secrets."""
        return f"{self.parts.scheme}://{self.parts.netloc.rpartition('@')[2]}"

    def secret(self) -> str | None:
        return super().secret() or unquote(self.parts.password or "") or None


class HttpConfig(Section):
    listen: str = "127.0.0.1:9464"

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]*):([0-9]{1,5})", listen)
        if not match or int(match[2]) > 65_535:
            raise ValueError("must be HOST:PORT, such as 127.0.0.1:9464")
        _check_host(match[1])
        return listen

    @property
    def host(self) -> str | None:
        return self.listen.rpartition(":")[0].strip("[]") or None

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])


class ApiConfig(HttpConfig):
    listen: str = "127.0.0.1:8480"
    # Where people and commands reach it, if that is not `listen`.
    url: str | None = None
    # Where other replicas reach this one, if that cannot be worked out from `listen`.
    replica_url: str | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None
    operator_token_file: Annotated[
        Path, AfterValidator(beside_config), Field(validate_default=True)
    ] = Path("operator.token")
    runner_token_file: Annotated[Path, AfterValidator(beside_config)] | None = None
    connections: Count = 512
    timeout_seconds: Annotated[Seconds, Field(ge=0.5, le=600)] = 10

    @field_validator("url", "replica_url")
    @classmethod
    def _http_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/@?#]+/?", url):
            raise ValueError("must be http://HOST[:PORT] or https://HOST[:PORT], with no path")
        return url and url.removesuffix("/")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.runner_token_path == self.operator_token_file:
            raise ValueError("runner_token_file and operator_token_file must be two files")
        return self

    @property
    def scheme(self) -> str:
        return "https" if self.cert_file else "http"

    @property
    def runner_token_path(self) -> Path:
        return self.runner_token_file or self.operator_token_file.with_name("runner.token")

    @property
    def listens_everywhere(self) -> bool:
        return self.host in (None, "0.0.0.0", "::")

    @property
    def local_url(self) -> str:
        """Where a program on the daemon's own machine reaches it."""
        address = f"127.0.0.1:{self.port}" if self.listens_everywhere else self.listen
        return f"{self.scheme}://{address}"

    @property
    def sends_tokens_in_clear(self) -> bool:
        return not (self.cert_file or is_loopback(self.host))


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class RunnerConfig(HttpConfig):
    listen: str = "127.0.0.1:9465"
    interval_seconds: Annotated[Seconds, Field(ge=0.2, le=60)] = 10
    state_file: Annotated[Path, AfterValidator(beside_config), Field(validate_default=True)] = Path(
        "runner.json"
    )


class LedgerConfig(_WithPassword):
    url: Annotated[SecretStr, Field(validate_default=True)] = SecretStr("sqlite:///ledger.db")
    lease_seconds: Annotated[Seconds, Field(ge=1, le=600)] = 5

    @field_validator("url")
    @classmethod
    def _ledger_url(cls, url: SecretStr, info: ValidationInfo) -> SecretStr:
        text = url.get_secret_value()
        if text.startswith(("postgresql://", "postgres://")):
            return url
        path = text.removeprefix(_SQLITE)
        if path in (text, "", ":memory:"):
            raise ValueError("must be sqlite:///FILE, sqlite:////ABSOLUTE/FILE or postgresql://…")
        return SecretStr(f"{_SQLITE}{beside_config(Path(path), info)}")

    @property
    def sqlite_path(self) -> Path | None:
        text = self.url.get_secret_value()
        return Path(text.removeprefix(_SQLITE)) if text.startswith(_SQLITE) else None

    @property
    def address(self) -> str:
        """The URL without its secrets."""
        if self.sqlite_path:
            return str(self.sqlite_path)
        location = self.url.get_secret_value().partition("://")[2].rpartition("@")[2]
        return f"postgresql://{location.partition('?')[0]}"


class LogConfig(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "console"] = "auto"


class Limits(Section):
    payload_bytes: Count = 16_384
    nesting: Annotated[Count, Field(le=100)] = 16
    # Both ids of a job must fit one PostgreSQL index entry.
    id_bytes: Annotated[Count, Field(le=1024)] = 256
    open_quotes: Count = 100_000
    open_quotes_per_client: Count = 10_000
    queue_depth: Count = 10_000
    requests_per_client_second: Count = 10_000


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "-", socket.gethostname()) or "slotprice"


class Config(Section):
    instance: Name = Field(default_factory=_host_name)
    mqtt: MqttConfig = MqttConfig()
    http: HttpConfig = HttpConfig()
    api: ApiConfig | None = None
    billing: BillingConfig = BillingConfig()
    ledger: LedgerConfig
    log: LogConfig = LogConfig()
    limits: Limits = Limits()
    runner: RunnerConfig
    markets: dict[Name, MarketConfig]

    @model_validator(mode="before")
    @classmethod
    def _default_sections(cls, data: dict[str, Any]) -> dict[str, Any]:
        # The default paths depend on where the config is, so they must be validated.
        return {"ledger": {}, "runner": {}, "markets": {}, **data}

    @field_validator("markets")
    @classmethod
    def _some_market(cls, markets: dict[str, MarketConfig]) -> dict[str, MarketConfig]:
        if not markets:
            raise ValueError("add at least one [markets.NAME] section")
        if "status" in markets:
            raise ValueError(
                "a market cannot be called status, since the status topic has that name"
            )
        return markets

    @model_validator(mode="after")
    def _some_door(self) -> Self:
        if not (self.mqtt.enabled or self.api):
            raise ValueError("mqtt.enabled = false needs an [api] section, or nobody could buy")
        return self

    @property
    def currencies(self) -> list[str]:
        return sorted({market.currency for market in self.markets.values()})

    def market(self, name: str | None) -> tuple[str, MarketConfig]:
        """The market of that name, or the only one."""
        names = ", ".join(self.markets)
        if name is None:
            if len(self.markets) > 1:
                raise InputError(f"the config has several markets ({names}): choose with --market")
            return next(iter(self.markets.items()))
        if name not in self.markets:
            raise InputError(f"the config has no market {name!r}; it has {names}")
        return name, self.markets[name]
