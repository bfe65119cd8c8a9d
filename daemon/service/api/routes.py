"""Each route of the API: who may use it, what it takes and gives, and what it does."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from daemon.config.sections import ApiConfig
from daemon.ledger.tokens import Role, Token
from daemon.market import Declined, DeclinedExtension
from daemon.protocol import replies
from daemon.protocol.encode import reply_fields
from daemon.protocol.encode_accounts import (
    link_fields,
    market_fields,
    result_fields,
)
from daemon.protocol.fields import first_fault
from daemon.protocol.operator import (
    COMMANDS,
    RUNNER_COMMANDS,
    BookingCommand,
    Command,
    MarketCommand,
    NewLink,
    NewOperatorLink,
    NewToken,
    TokenCommand,
)
from daemon.protocol.parse import Rejection, Unreadable, parse_object, parse_request
from daemon.protocol.requests import (
    AnyBookingsPage,
    BookingsPage,
    ClientPage,
    ExtendBody,
    Inquiry,
    Look,
    MenuQuery,
    NamePage,
    OfClient,
    OrderBody,
    Page,
)
from daemon.protocol.results import TokenResult
from daemon.service.api.errors import Refused, json_response, refusal
from daemon.service.api.gateway import Gateway
from daemon.service.core import Core
from daemon.service.queries import Queries

M = TypeVar("M", bound=BaseModel)


class Visit(NamedTuple):
    """One request whose token is good."""

    core: Core
    gateway: Gateway
    token: Token
    path: Mapping[str, str]
    query: Any  # An instance of the route's model.
    body: bytes

    def checked(self, model: type[M], fields: Mapping[str, object]) -> M:
        try:
            return model.model_validate(fields, context=self.core.config.limits)
        except ValidationError as error:
            raise refusal("invalid_request", first_fault(error)) from None


Handler = Callable[[Visit], Awaitable[web.Response]]


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    summary: str
    handle: Handler
    answers: Mapping[int, Any]  # By status, apart from errors.
    roles: tuple[Role, ...] = ("client",)
    body: type[BaseModel] | None = None
    query: type[BaseModel] | None = None


async def _markets(visit: Visit) -> web.Response:
    markets = visit.core.config.markets.items()
    return json_response({"markets": [market_fields(*each) for each in markets]})


async def _menu(visit: Visit) -> web.Response:
    look = Look(visit.query.start_at, visit.query.size, visit.query.length)
    found = await visit.gateway.ask(visit.path["market"], visit.token.client, look)
    return json_response(reply_fields(found))


def _asks(kind: str) -> Handler:
    async def handle(visit: Visit) -> web.Response:
        named = {"type": kind, "job": visit.path["job"]}
        request = parse_request(visit.body, visit.core.config.limits, named)
        if isinstance(request, Rejection):
            raise Refused(request)
        assert not isinstance(request, Inquiry)
        result = await visit.gateway.ask(visit.path["market"], visit.token.client, request)
        is_declined = kind != "status" and isinstance(result.reply, Declined | DeclinedExtension)
        status = 409 if is_declined else 201 if result.is_new_sale else 200
        return json_response(reply_fields(result), status)

    return handle


def _reads(ask: Callable[[Queries, Visit], Mapping[str, object]]) -> Handler:
    async def handle(visit: Visit) -> web.Response:
        return json_response(await visit.core.query(lambda queries: ask(queries, visit)))

    return handle


async def _servers(visit: Visit) -> web.Response:
    visit.gateway.check_market(market := visit.path["market"])
    return json_response(await visit.core.query(lambda queries: queries.servers(market)))


def _link(result: TokenResult, api: ApiConfig | None) -> replies.NewLink:
    assert api
    fields = link_fields(result, api.url or api.local_url)
    if api.listens_everywhere and not api.url:
        fields["warnings"].append(
            "The link works only on the daemon's machine. Set api.url to its public address."
        )
    return fields


def _command_route(model: type[Command]) -> Route:
    async def handle(visit: Visit) -> web.Response:
        config = visit.core.config
        try:
            command = visit.checked(model, parse_object(visit.body, config.limits.nesting))
        except Unreadable as error:
            raise refusal("invalid_request", str(error)) from None
        if isinstance(command, TokenCommand):
            command = command.of(visit.token, **command.model_dump(exclude_unset=True))
        result = await visit.gateway.command(command, visit.token.role)
        if isinstance(result, TokenResult) and result.token.use == "link":
            return json_response(_link(result, visit.core.config.api))
        return json_response(result_fields(result, config.currencies))

    answer: object = replies.NewToken if model is NewToken else replies.AccountChanged
    if model in (NewLink, NewOperatorLink):
        answer = replies.NewLink
    if issubclass(model, MarketCommand):
        answer = replies.Booking if issubclass(model, BookingCommand) else replies.Servers
    roles: tuple[Role, ...] = ("runner", "operator") if model in RUNNER_COMMANDS else _OPERATOR
    path, summary = f"/v1/admin/{model.name}", model.__doc__ or ""
    return Route("POST", path, summary, handle, {200: answer}, roles, model)


_OPERATOR: tuple[Role, ...] = ("operator",)
_ANYONE: tuple[Role, ...] = ("client", "operator")
_BOOKING = "/v1/markets/{market}/bookings/{job}"

ROUTES = (
    Route(
        "GET", "/v1/markets", "Lists what is on sale.", _markets, {200: replies.Markets}, _ANYONE
    ),
    Route(
        "GET",
        "/v1/markets/{market}/menu",
        "Gives the present prices and starts. It never buys.",
        _menu,
        {200: replies.Menu},
        _ANYONE,
        query=MenuQuery,
    ),
    Route(
        "PUT",
        _BOOKING,
        "Orders a booking under your own id. A repeat gets its present state.",
        _asks("order"),
        {201: replies.Booking, 200: replies.Booking, 409: replies.Declined},
        body=OrderBody,
    ),
    Route(
        "GET",
        _BOOKING,
        "Gives a job's present state. It never buys.",
        _asks("status"),
        {200: replies.Booking | replies.Declined},
    ),
    Route(
        "POST",
        f"{_BOOKING}/release",
        "Gives the rest of a booking back.",
        _asks("release"),
        {200: replies.Booking},
    ),
    Route(
        "POST",
        f"{_BOOKING}/extend",
        "Makes a booking longer.",
        _asks("extend"),
        {200: replies.Booking, 409: replies.Declined},
        body=ExtendBody,
    ),
    Route(
        "GET",
        "/v1/bookings",
        "Lists your bookings.",
        _reads(lambda queries, visit: queries.bookings(visit.token.client, visit.query)),
        {200: replies.Bookings},
        query=BookingsPage,
    ),
    Route(
        "GET",
        "/v1/account",
        "Gives your balances and terms.",
        _reads(lambda queries, visit: queries.account(visit.token.client)),
        {200: replies.Account},
    ),
    Route(
        "GET",
        "/v1/account/entries",
        "Lists your charges, refunds, credits and payments.",
        _reads(lambda queries, visit: queries.entries(visit.token.client, visit.query)),
        {200: replies.Entries},
        query=Page,
    ),
    *map(_command_route, COMMANDS + RUNNER_COMMANDS),
    Route(
        "GET",
        "/v1/admin/clients",
        "Lists the clients, with their balances and terms.",
        _reads(lambda queries, visit: queries.accounts(visit.query.after, visit.query.limit)),
        {200: replies.Accounts},
        _OPERATOR,
        query=NamePage,
    ),
    Route(
        "GET",
        "/v1/admin/account",
        "Gives one client's balances, terms and tokens.",
        _reads(lambda queries, visit: queries.account(visit.query.client)),
        {200: replies.Account},
        _OPERATOR,
        query=OfClient,
    ),
    Route(
        "GET",
        "/v1/admin/entries",
        "Lists one client's entries.",
        _reads(lambda queries, visit: queries.entries(visit.query.client, visit.query)),
        {200: replies.Entries},
        _OPERATOR,
        query=ClientPage,
    ),
    Route(
        "GET",
        "/v1/admin/bookings",
        "Lists one client's bookings, or everyone's coming ones.",
        _reads(lambda queries, visit: queries.bookings(visit.query.client, visit.query)),
        {200: replies.Bookings},
        _OPERATOR,
        query=AnyBookingsPage,
    ),
    Route(
        "GET",
        "/v1/admin/markets/{market}/servers",
        "Gives a market's blocks, and says whether it is paused.",
        _servers,
        {200: replies.Servers},
        _OPERATOR,
    ),
    Route(
        "GET",
        "/v1/admin/actions",
        "Lists the commands that were carried out, newest first.",
        _reads(lambda queries, visit: queries.actions(visit.query.after, visit.query.limit)),
        {200: replies.Actions},
        _OPERATOR,
        query=NamePage,
    ),
)
