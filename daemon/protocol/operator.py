"""What the operator can tell a running daemon to do. Each command is safe to repeat."""

from decimal import Decimal
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    StrictBool,
    model_validator,
)

from daemon.config.running import SLURM_NAME, SlurmName
from daemon.ledger.tokens import Token
from daemon.market.amendments import RefundRule
from daemon.market.messages import WHOLE_PRICE
from daemon.money import MAX_PRICE, format_money, format_percent
from daemon.protocol.fields import (
    MONEY_SCHEMA,
    ClientName,
    Id,
    Micros,
    Text,
    TimeUs,
    field_of,
    micros_of,
)

_RULES = "all", "unused", "none"


def _amount(value: object) -> int:
    try:
        micros = micros_of(value)
    except ValueError:
        micros = 0
    if not micros:
        raise ValueError(f"must be an amount such as 12.50, above 0 and at most {MAX_PRICE}")
    return micros


def _refund_rule(value: object) -> object:
    try:
        return value if value in _RULES else micros_of(value)
    except ValueError:
        raise ValueError("must be all, unused, none, or an amount such as 12.50") from None


def _discount(value: object) -> int:
    try:
        hundredths, rest = divmod(micros_of(value), WHOLE_PRICE)
    except ValueError:
        hundredths = rest = 1
    if rest or hundredths > WHOLE_PRICE:
        raise ValueError("must be a percentage from 0 to 100, with at most two decimals")
    return hundredths


def _server(value: object) -> str:
    if not isinstance(value, str | Decimal) or not str(value).isascii():
        raise ValueError("must be a server's name or number")
    return str(value)


_Amount = Annotated[int, *field_of(_amount, **MONEY_SCHEMA), PlainSerializer(format_money)]
_Discount = Annotated[
    int, *field_of(_discount, type=["string", "number"]), PlainSerializer(format_percent)
]
_RefundRule = Annotated[
    RefundRule,
    *field_of(_refund_rule, anyOf=[{"enum": _RULES}, *MONEY_SCHEMA["anyOf"]]),
    PlainSerializer(lambda rule: rule if rule in _RULES else format_money(rule)),
]
_Servers = Annotated[
    list[Annotated[str, *field_of(_server, type=["string", "integer"])]], Field(max_length=10_000)
]
_SlurmName = Annotated[SlurmName, Field(json_schema_extra={"pattern": f"^{SLURM_NAME}$"})]


class Command(BaseModel):
    """Amounts are held in millionths, and times in microseconds."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    name: ClassVar[str]  # The last part of its route.

    reason: Text = Field("", description="Why. A client sees the reason of each of its entries.")
    author: Text = Field("", description="Who asks, for the record.")


class ClientCommand(Command):
    client: ClientName


class MarketCommand(Command):
    market: Id


class BookingCommand(ClientCommand, MarketCommand):
    job: Id


class TokenCommand(Command):
    """It concerns the token that it came with, which only a door can name."""

    _token: Token = PrivateAttr()

    @classmethod
    def of(cls, token: Token, **fields: str) -> Self:
        command = cls(**fields)
        command._token = token
        return command

    @property
    def token(self) -> Token:
        return self._token


class SetClient(ClientCommand):
    """Opens an account, or changes its terms. A field that is left out stays as it is."""

    name = "set-client"
    credit_limit: Micros | None = Field(None, description="0 is prepaid, and null is no limit.")
    discount: _Discount = Field(0, description="In percent.")
    suspended: StrictBool = False
    slurm_users: list[_SlurmName] = Field(
        default_factory=list, max_length=1000, description="The Unix users who may run its jobs."
    )
    slurm_account: _SlurmName | None = Field(None, description="The Slurm account of its jobs.")


class NewToken(ClientCommand):
    """Makes a token for a client, and opens its account. The token is shown only this once."""

    name = "new-token"


class NewLink(ClientCommand):
    """Makes a link that signs a client in to the pages once, and opens its account."""

    name = "new-link"


class NewOperatorLink(TokenCommand):
    """Makes a link that signs the operator in to the pages once."""

    name = "new-operator-link"


class SignIn(TokenCommand):
    """Exchanges a token or a link for the secret of a browser's cookie. A link is used up."""


class SignOut(TokenCommand):
    pass


class RevokeTokens(ClientCommand):
    """Revokes one token with its sign-ins, or else all of a client's tokens, links and sign-ins."""

    name = "revoke-tokens"
    token_id: Id | None = None


class Cancel(BookingCommand):
    """Ends a booking at once, and frees its servers."""

    name = "cancel"
    refund: _RefundRule


class Refund(BookingCommand):
    """Refunds some or all of what a booking was charged, and leaves the booking as it is."""

    name = "refund"
    amount: _Amount
    id: Id = Field(description="Your own reference. One reference counts once.")


class Deposit(ClientCommand):
    name: ClassVar[Literal["payment", "credit"]]
    amount: _Amount
    id: Id = Field(description="Your own reference. One reference counts once.")
    currency: Id | None = Field(None, description="Needed if the markets have several.")
    reverse: StrictBool = Field(False, description="Takes the amount back, to undo a mistake.")


class Payment(Deposit):
    """Records money that a client has paid."""

    name = "payment"


class GiveCredit(Deposit):
    """Gives a client money to spend, such as a voucher."""

    name = "credit"


class BlockServers(MarketCommand):
    """Takes servers off sale, as an outage in the config does."""

    name = "block"
    servers: Annotated[_Servers, Field(min_length=1)]
    since: TimeUs = Field(None, alias="from", description="By default, now.")
    until: TimeUs = Field(None, description="By default, until it is unblocked.")
    dry_run: StrictBool = Field(False, description="Only lists who would be affected.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError("until: must be after from")
        return self


class Unblock(MarketCommand):
    """Ends one block by its id, or takes some servers out of every block."""

    name = "unblock"
    servers: _Servers = Field(default_factory=list)
    block: Id | None = None
    dry_run: StrictBool = False

    @model_validator(mode="after")
    def _says_which(self) -> Self:
        if not (self.servers or self.block):
            raise ValueError("servers: name the servers to unblock, or a block by its id")
        return self


class Pause(MarketCommand):
    """Stops sales in a market. Its bookings stand."""

    name = "pause"
    dry_run: StrictBool = False


class Resume(MarketCommand):
    """Ends a pause that was made by the command `pause`."""

    name = "resume"
    dry_run: StrictBool = False


FaultCause = Literal["down", "drained", "unknown", "reservation", "job", "unhealthy"]


class Fault(BaseModel):
    """Some servers that cannot be delivered for a time."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    servers: _Servers
    cause: FaultCause
    detail: Text = ""
    since: TimeUs = Field(None, alias="from", description="By default, now.")
    until: TimeUs = Field(None, description="By default, until a report no longer has it.")
    confirmed: StrictBool = Field(False, description="It has been seen for `confirm_after`.")


class ReportFaults(MarketCommand):
    """Says all that the runner has just found unfit for sale, in place of its last report."""

    name = "report-faults"
    faults: list[Fault] = Field(max_length=20_000)
    unable: dict[ClientName, Text] = Field(
        default_factory=dict, description="The clients that cannot run jobs, each with the reason."
    )


class ReportFailure(BookingCommand):
    """Cancels a booking that has begun and could not be honoured, and as a rule refunds it."""

    name = "report-failure"


RUNNER_COMMANDS: tuple[type[Command], ...] = (ReportFaults, ReportFailure)
COMMANDS: tuple[type[Command], ...] = (
    *(SetClient, NewToken, NewLink, NewOperatorLink, RevokeTokens, Payment, GiveCredit),
    *(Cancel, Refund, BlockServers, Unblock, Pause, Resume),
)
