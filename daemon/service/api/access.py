"""Finds out whose token a request carries, and slows down whoever keeps guessing."""

import asyncio
import hmac
import math
import time
from collections import OrderedDict
from collections.abc import Container

from daemon.ledger.tokens import Token, Use, all_hashes, find_token, hash_of
from daemon.service.api.errors import refusal
from daemon.service.api.replicas import Replicas
from daemon.service.metrics import Metrics
from daemon.service.reader import LedgerReader
from daemon.service.request_queue import RateLimiter

# A token is cached for this long. A command that revokes one waits this long before it returns.
TRUST_SECONDS = 0.5
_TOKENS_REMEMBERED = 10_000
_WRONG_AT_ONCE, _WRONG_A_SECOND = 20, 1
_LIST_SECONDS = 1


class Access:
    def __init__(self, reader: LedgerReader, replicas: Replicas, metrics: Metrics) -> None:
        self.operator_hash = self.runner_hash = ""
        self._reader, self._replicas, self._metrics = reader, replicas, metrics
        self._known: OrderedDict[str, tuple[Token, float]] = OrderedDict()  # With when it was read.
        self._guesses = RateLimiter()
        self._listed: set[str] = set()
        self._listed_at, self._listing = -math.inf, asyncio.Lock()

    async def token(self, secret: str, address: str, uses: Container[Use] = ("api",)) -> Token:
        """Raises Refused. A good token is never held up by others' guesses."""
        hash_, now = hash_of(secret), time.monotonic()
        if hmac.compare_digest(hash_, self.operator_hash) and "api" in uses:
            return Token(hash_, "operator", "")
        if hmac.compare_digest(hash_, self.runner_hash) and "api" in uses:
            return Token(hash_, "runner", "")
        token, read_at = self._known.get(hash_, (None, 0))
        is_suspect = token is None and not self._may_guess(address, now, cost=0)
        if is_suspect and not await self._may_exist(hash_):
            self._metrics.api_refusals.labels("too_many_wrong_tokens").inc()
            raise refusal(
                "rate_limited", "this address has sent too many wrong tokens; retry later"
            )
        if token is None or now > read_at + TRUST_SECONDS:
            token = await self._look_up(hash_)
            self._remember(hash_, token, now)
        if token is None or token.use not in uses or token.expires_us <= time.time_ns() // 1000:
            self._may_guess(address, now, cost=1)
            self._metrics.api_refusals.labels("wrong_token").inc()
            raise refusal("unauthorized", "this token is not valid; it may have been revoked")
        return token

    def _may_guess(self, address: str, now: float, cost: int) -> bool:
        return self._guesses.allows(address, now, _WRONG_A_SECOND, _WRONG_AT_ONCE, cost)

    async def _may_exist(self, hash_: str) -> bool:
        """However many guesses come, they cost the ledger only one read a second."""
        async with self._listing:
            if (now := time.monotonic()) > self._listed_at + _LIST_SECONDS:
                self._listed, self._listed_at = await self._reader.read(all_hashes), now
        return hash_ in self._listed or await self._is_operator(hash_)

    async def _look_up(self, hash_: str) -> Token | None:
        token = await self._reader.read(lambda ledger: find_token(ledger, hash_))
        if token is None and await self._replicas.knows_runner(hash_):
            return Token(hash_, "runner", "")
        if token is None:
            return Token(hash_, "operator", "") if await self._is_operator(hash_) else None
        # The operator's token is replaced by changing a file, which removes nothing from the
        # ledger. So a link or sign-in counts only while the token that made it does.
        is_orphan = token.role == "operator" and not await self._is_operator(token.parent)
        return None if is_orphan else token

    async def _is_operator(self, hash_: str) -> bool:
        return hash_ == self.operator_hash or await self._replicas.knows_operator(hash_)

    def _remember(self, hash_: str, token: Token | None, read_at: float) -> None:
        self._known.pop(hash_, None)
        if token:
            self._known[hash_] = token, read_at
        if len(self._known) > _TOKENS_REMEMBERED:
            self._known.popitem(last=False)
