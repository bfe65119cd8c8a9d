"""Tells the daemon what the comparisons find. No comparison waits for it."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import structlog

from daemon.config import Config
from daemon.errors import InputError, NoAnswer
from daemon.market.rules import SECOND_US
from daemon.protocol.fields import is_valid_id
from daemon.protocol.operator import Command, ReportFailure, ReportFaults
from daemon.protocol.times import timestamp
from daemon.runner.report import Obstacle
from daemon.runner.state import Failure, MarketState
from daemon.transport.http import ApiClient, Endpoint, Message
from daemon.transport.tokens import read_token

_TIMEOUT_SECONDS = 5  # A report that takes longer is out of date.
_MOST_CHARACTERS = 400
_SETTLED = "conflict", "unknown_job"  # Errors that another try would not mend.


class _News(NamedTuple):
    faults: Message | None
    failures: Mapping[str, Failure]  # Of running bookings, by id.


class Reporter:
    """`wake` asks for a comparison. Failures that the daemon has taken leave `state.unreported`."""

    def __init__(
        self, market: str, config: Config, state: MarketState, wake: Callable[[], None]
    ) -> None:
        self.trouble: str | None = None
        self._market, self._config, self._state, self._wake = market, config, state, wake
        self._log = structlog.get_logger().bind(market=market)
        self._news, self._has_news = _News(None, {}), asyncio.Event()
        self._sent: Message | None = None
        self._sent_at = -math.inf

    def tell(
        self,
        obstacles: Iterable[Obstacle] | None,
        unable: Mapping[str, str],
        failures: Mapping[str, Failure],
    ) -> None:
        """It takes the place of whatever has not been sent. `obstacles` is None if unknown."""
        faults = None
        if obstacles is not None:
            clients = {
                client: _one_line(cause)
                for client, cause in unable.items()
                # The config may name a client that could never buy.
                if is_valid_id(client, self._config.limits) and not set(client) & set("/+#")
            }
            faults = {"faults": _faults(obstacles), "unable": clients}
        self._news = _News(faults, failures)
        self._has_news.set()

    async def run(self) -> None:
        if self._config.api is None:
            self._log.warning(
                "the config has no [api], so the daemon sells servers whether or not they work"
            )
            return
        while await self._has_news.wait():
            self._has_news.clear()
            before, news = self.trouble, self._news
            try:
                await self._send(news)
                self.trouble = None
            except (InputError, NoAnswer) as error:
                self.trouble, self._sent = f"cannot report to the daemon: {error}", None
            if self.trouble != before:
                self._wake()

    async def _send(self, news: _News) -> None:
        # An unchanged report only confirms that the faults remain, so it is sent less often.
        repeat_at = self._sent_at + self._config.runner.interval_seconds / 2
        if news.faults and (news.faults != self._sent or time.monotonic() >= repeat_at):
            await self._call(ReportFaults, news.faults)
            self._sent, self._sent_at = news.faults, time.monotonic()
        for id_, failure in (self._state.unreported | dict(news.failures)).items():
            if id_ in self._state.unreported or id_ in self._news.failures:
                fields = failure._replace(reason=_one_line(failure.reason))._asdict()
                answer = await self._call(ReportFailure, fields, _SETTLED)
                self._state.unreported.pop(id_, None)
                if answer["type"] == "cancelled":
                    self._log.warning("a booking has failed", **fields, refund=answer["refund"])

    async def _call(
        self, command: type[Command], fields: Message, harmless: tuple[str, ...] = ()
    ) -> Message:
        async with ApiClient(runner_endpoint(self._config), _TIMEOUT_SECONDS) as client:
            body = {"market": self._market, **fields}
            answer = await client.call("POST", f"/v1/admin/{command.name}", body)
        if answer.get("type") == "error" and answer["code"] not in harmless:
            raise InputError(answer["message"])
        return answer


def runner_endpoint(config: Config) -> Endpoint:
    """The token is read each time, since the daemon makes it, and may replace it."""
    assert config.api
    token = read_token(config.api.runner_token_path, "api.runner_token_file")
    return Endpoint.of_own_daemon(config.api, token)


def _faults(obstacles: Iterable[Obstacle]) -> list[Message]:
    servers: dict[Obstacle, list[str]] = {}
    for obstacle in obstacles:
        servers.setdefault(obstacle._replace(server=""), []).append(obstacle.server)
    return [
        {
            "servers": names,
            "cause": each.cause,
            "detail": _one_line(each.detail),
            "from": each.since and timestamp(each.since * SECOND_US),
            "until": each.until and timestamp(each.until * SECOND_US),
            "confirmed": each.is_confirmed,
        }
        for each, names in servers.items()
    ]


def _one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text[:_MOST_CHARACTERS])
