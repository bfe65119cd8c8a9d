"""Hands a typed request to the seller, and waits for its typed result."""

import asyncio
import time

from daemon.market import Failure, Request
from daemon.protocol.operator import Command, MarketCommand, RevokeTokens
from daemon.protocol.requests import Look, Survey
from daemon.protocol.results import (
    AccountResult,
    MarketReply,
    Outlook,
    Result,
    ServersResult,
    TokenResult,
)
from daemon.service.api.access import TRUST_SECONDS
from daemon.service.api.errors import Refused, SoldElsewhere, refusal
from daemon.service.core import Core
from daemon.service.request_queue import RequestQueue
from daemon.service.selling.blocking import worked_out
from daemon.service.selling.step import UNAVAILABLE, Answer, Call
from daemon.service.turns import giving_way

# Long enough for a block that moves tens of thousands of bookings.
_WAIT_SECONDS = 30

Success = MarketReply | AccountResult | TokenResult | ServersResult


class Gateway:
    """Its calls raise Refused for an error, and SoldElsewhere for another replica's market."""

    def __init__(self, core: Core) -> None:
        self.queue = RequestQueue()
        self._core = core

    async def ask(self, market: str, client: str, request: Request | Look) -> MarketReply:
        result = await self._call(market, client, request)
        assert isinstance(result, MarketReply)
        return result

    async def survey(self, market: str, client: str, slots: range) -> Outlook:
        result = await self._call(market, client, Survey(slots))
        assert isinstance(result, Outlook)
        return result

    async def command(self, command: Command, caller: str) -> Success:
        market = command.market if isinstance(command, MarketCommand) else ""
        result = await self._call(market, caller, command)
        assert not isinstance(result, Outlook)
        if isinstance(command, RevokeTokens):
            await asyncio.sleep(TRUST_SECONDS)  # After this, no replica trusts them any more.
        if isinstance(result, ServersResult):
            return await asyncio.to_thread(giving_way, worked_out, result)
        return result

    def deliver(self, answers: list[Answer]) -> None:
        for call, result in answers:
            if isinstance(call.ticket, asyncio.Future):
                _settle(call.ticket, result)

    def check_market(self, market: str) -> None:
        if market not in self._core.config.markets:
            raise refusal("not_found", "market: there is no market of that name")

    async def _call(
        self, market: str, client: str, request: Request | Look | Survey | Command
    ) -> Success | Outlook:
        if market and market not in self._core.seller.assigned:
            self.check_market(market)
            raise SoldElsewhere(market)
        loop = asyncio.get_running_loop()
        ticket: asyncio.Future[Result] = loop.create_future()
        call = Call(market, client, request, time.monotonic(), ticket)
        if shed := self._core.enqueue(self.queue, call):
            self.deliver([Answer(*shed)])
        too_late = Failure(getattr(request, "job", None), "unavailable", UNAVAILABLE)
        alarm = loop.call_later(_WAIT_SECONDS, _settle, ticket, too_late)
        try:
            result = await ticket
        finally:
            alarm.cancel()
        if isinstance(result, MarketReply) and isinstance(result.reply, Failure):
            result = result.reply
        if isinstance(result, Failure):
            raise Refused(result)
        return result


def _settle(ticket: asyncio.Future[Result], result: Result) -> None:
    if not ticket.done():
        ticket.set_result(result)
