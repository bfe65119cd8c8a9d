"""A crowd that uses both doors, and operators who move its money meanwhile."""

import random
import time
from contextlib import contextmanager, suppress
from http.client import HTTPException

from tests.support.api import Api
from tests.support.auditor.evidence import KINDS
from tests.support.buyer import HTTP_REQUESTS, RETRYABLE
from tests.support.crowd import Crowd
from tests.support.scripts import bookkeeping, changes_of_terms

_PATIENCE_SECONDS = 90


class Business(Crowd):
    """Each try of a request may take another door, and another of the daemons."""

    KINDS = frozenset(KINDS)

    def __init__(self, port, daemons, markets, **keys):
        super().__init__(port, markets, **keys)
        self._urls = [daemon.api_url for daemon in daemons]
        self._operator_tokens = {daemon.api_url: daemon.operator().token for daemon in daemons}
        self.clients = sorted({buyer.client for buyer in self.buyers})
        self._tokens = {name: daemons[0].operator().client(name).token for name in self.clients}
        self.http_sales = []  # Each with the API that was asked, and the market.

    def add_operators(self):
        """They keep the books, and change the terms of every client but the first."""
        draw = random.Random(0)
        self.add_operator(bookkeeping(draw, self.log, self.clients, ["USD"]), 0.03)
        for client in self.clients[1:]:
            self.add_operator(changes_of_terms(draw, client), 0.2)

    def add_operator(self, script, pause_seconds):
        self._tasks.append((self._operate, script, pause_seconds))

    def command(self, fields):
        """Retry until answered."""
        command, body = self.log.note_command(fields), dict(fields)
        name = body.pop("type")
        for url in _tries(self._urls, fields):
            with suppress(OSError, HTTPException):
                _, answer = Api(url, self._operator_tokens[url]).admin(name, **body)
                if answer.get("code") not in RETRYABLE:
                    break
            time.sleep(0.1)
        self.log.note_answer(command, answer)
        return answer

    @contextmanager
    def block(self, market, servers):
        assert self.command({"type": "block", "market": market, "servers": servers})["blocks"]
        with self.outage(servers):
            yield
        assert not self.command({"type": "unblock", "market": market, "servers": servers})["blocks"]

    @contextmanager
    def pause(self, market):
        assert self.command({"type": "pause", "market": market})["paused"]
        yield
        buyer = next(each for each in self.buyers if each.market == market)
        assert buyer.order(f"paused-{len(self.log.commands)}")["reason"] == "paused"
        assert not self.command({"type": "resume", "market": market})["paused"]

    def audit(self, daemon):
        """Each client must also be shown the very account and entries that were audited."""
        rows = super().audit(daemon)
        for account in self.books.accounts:
            api, shown, page = Api(daemon.api_url, self._tokens[account["client"]]), [], {"next": 0}
            assert account["balances"].items() <= api.get("/v1/account")[1]["balances"].items()
            while page["next"] is not None:
                _, page = api.get(f"/v1/account/entries?limit=500&after={page['next']}")
                shown += page["entries"]
            assert shown[::-1] == [
                x for x in self.books.entries if x["client"] == account["client"]
            ]
        return rows

    def _operate(self, script, pause_seconds):
        answer = None
        while not self._done.wait(pause_seconds):
            answer = self.command(script.send(answer))

    def ask_over_http(self, buyer, request):
        return self._ask_through(self._urls, buyer, request)

    def _ask(self, buyer, request):
        doors = [None] + self._urls * (request["type"] in HTTP_REQUESTS)
        return self._ask_through(doors, buyer, request)

    def _ask_through(self, doors, buyer, request):
        """A door is an API's address, or None for MQTT."""
        for url in _tries(doors, request):
            with suppress(OSError, HTTPException):  # A time-out is an OSError too.
                reply = self._over_http(url, buyer, request) if url else buyer.ask(request, 0.1)
                if reply.get("code") not in RETRYABLE:
                    break
            time.sleep(0.1)
        return reply

    def _over_http(self, url, buyer, request):
        self.log.note_request(buyer.market, buyer.client, request)
        status, reply = Api(url, self._tokens[buyer.client]).ask(request, buyer.market)
        self.log.note_reply(buyer.market, buyer.client, reply | {"job": request["job"]})
        self.http_sales += [(url, buyer.market)] * (status == 201)
        return reply


def _tries(doors, request):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        yield random.choice(doors)
    raise AssertionError(f"no answer to {request}")
