"""Passes a request on to the replica that sells its market, so that any replica can be asked.

A redirect would not do: most clients drop their token when they follow one, and cannot reach a
replica behind a load balancer.
"""

import asyncio
import json
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import aiohttp
from aiohttp import web
from yarl import URL

from daemon.ledger import Ledger
from daemon.service.api.errors import refusal
from daemon.service.reader import LedgerReader
from daemon.service.selling.step import UNAVAILABLE

_FRESH_SECONDS = 0.5
_TIMEOUT = aiohttp.ClientTimeout(total=40, connect=2)
_PASSED_ON = "Slotprice-Passed-On"
_HOP_HEADERS = {"connection", "content-length", "expect", "keep-alive", "transfer-encoding"}


class Door(NamedTuple):
    """What a replica tells the others, in its lease."""

    url: str
    # The certificate is pinned, since the name in it need not match the address.
    certificate_sha256: str
    operator_hash: str
    runner_hash: str


class Replicas:
    def __init__(self, reader: LedgerReader) -> None:
        self._reader = reader
        self._doors: list[tuple[Door, list[str]]] = []
        self._read_at = -math.inf
        self._reading = asyncio.Lock()
        self._session: aiohttp.ClientSession | None = None

    async def knows_operator(self, hash_: str) -> bool:
        """Each live replica's operator token is good at all of them."""
        return any(door.operator_hash == hash_ for door, _ in await self._live())

    async def knows_runner(self, hash_: str) -> bool:
        return any(door.runner_hash == hash_ for door, _ in await self._live())

    async def pass_on(self, request: web.Request, body: bytes, market: str) -> web.Response:
        door = next((door for door, markets in await self._live() if market in markets), None)
        if door is None or _PASSED_ON in request.headers:
            raise refusal("unavailable", UNAVAILABLE)
        self._session = self._session or aiohttp.ClientSession(
            timeout=_TIMEOUT,
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            # Open a new connection each time, since the other replica closes idle ones.
            connector=aiohttp.TCPConnector(force_close=True),
        )
        pin = door.certificate_sha256
        try:
            async with self._session.request(
                request.method,
                URL(door.url + request.rel_url.raw_path_qs, encoded=True),
                data=body,
                headers=[*_end_to_end(request.headers.items()), (_PASSED_ON, "1")],
                ssl=aiohttp.Fingerprint(bytes.fromhex(pin)) if pin else True,
                allow_redirects=False,
            ) as answer:
                headers = _end_to_end(answer.headers.items())
                return web.Response(body=await answer.read(), status=answer.status, headers=headers)
        except (aiohttp.ClientError, TimeoutError):
            message = "the replica that sells this market does not answer; retry"
            raise refusal("unavailable", message) from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _live(self) -> list[tuple[Door, list[str]]]:
        async with self._reading:
            if (now := time.monotonic()) > self._read_at + _FRESH_SECONDS:
                self._doors, self._read_at = await self._reader.read(_read_doors), now
        return self._doors


def _read_doors(ledger: Ledger) -> list[tuple[Door, list[str]]]:
    return [(Door(*json.loads(door)[:4]), markets) for door, markets in ledger.doors()]


def _end_to_end(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers if name.lower() not in _HOP_HEADERS]
