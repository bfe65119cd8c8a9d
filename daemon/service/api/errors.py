"""How a request over HTTP fails."""

from collections.abc import Mapping

from aiohttp import web

from daemon.market import Failure
from daemon.market.messages import AccessCode, ErrorCode
from daemon.protocol.encode import as_bytes, failure_fields
from daemon.protocol.parse import Rejection

STATUSES: dict[ErrorCode | AccessCode, int] = {
    "invalid_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "unknown_job": 404,
    "not_found": 404,
    "conflict": 409,
    "too_large": 413,
    "rate_limited": 429,
    "overloaded": 503,
    "unavailable": 503,
}


class Refused(Exception):
    def __init__(self, failure: Failure | Rejection) -> None:
        self.failure = failure


class SoldElsewhere(Exception):
    """This replica does not sell the market, so the request must go to the one that does."""

    def __init__(self, market: str) -> None:
        self.market = market


def refusal(code: ErrorCode | AccessCode, message: str) -> Refused:
    return Refused(Failure(None, code, message))


def json_response(fields: Mapping[str, object], status: int = 200) -> web.Response:
    headers = {"Content-Type": "application/json", "Cache-Control": "no-store"}
    return web.Response(body=as_bytes(fields), status=status, headers=headers)


def error_response(failure: Failure | Rejection) -> web.Response:
    response = json_response(failure_fields(failure), STATUSES[failure.code])
    if response.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    elif response.status in (429, 503):
        response.headers["Retry-After"] = "1"
    return response
