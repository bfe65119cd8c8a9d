"""The JSON of accounts, entries and what the operator's commands answer."""

import json
from collections.abc import Iterable, Mapping

from daemon.billing.accounts import ClientAccount, Settings
from daemon.billing.entries import Entry
from daemon.config import MarketConfig
from daemon.ledger.actions import Action
from daemon.ledger.blocks import Block
from daemon.ledger.tokens import Token
from daemon.market import Failure, Record
from daemon.market.rules import NEVER_US
from daemon.money import format_money, format_percent
from daemon.protocol import replies
from daemon.protocol.encode import failure_fields, listed_booking, reply_fields, slot_seconds
from daemon.protocol.results import (
    AccountResult,
    Listing,
    MarketReply,
    ServersResult,
    TokenResult,
)
from daemon.protocol.times import timestamp
from daemon.wording import HOUR_SECONDS


def market_fields(name: str, market: MarketConfig) -> replies.Market:
    return {
        "market": name,
        "currency": market.currency,
        "slot_seconds": slot_seconds(market.slot_us),
        "lengths": list(market.lengths),
        "any_length": market.any_length,
        "sizes": list(market.sizes_on_sale),
        "any_size": market.any_size,
        "max_delay": market.max_delay,
        "book_ahead_seconds": market.book_ahead,
        "extend": market.extend,
        "release": market.release,
        "free_cancel_seconds": market.free_cancel,
    }


def account_fields(account: ClientAccount, currencies: Iterable[str]) -> replies.Account:
    """Each of the currencies is listed, even with a balance of 0."""
    settings = account.settings or Settings()
    balances, limit = dict.fromkeys(currencies, 0) | account.balances, settings.credit_limit_micros
    fields: replies.Account = {
        "client": account.client,
        "balances": {currency: format_money(micros) for currency, micros in balances.items()},
        "credit_limit": None if limit is None else format_money(limit),
        "discount": format_percent(settings.discount),
        "suspended": settings.is_suspended,
        "opened": account.settings is not None,
    }
    if settings.slurm.users:
        fields["slurm_users"] = list(settings.slurm.users)
    if settings.slurm.account:
        fields["slurm_account"] = settings.slurm.account
    return fields


def token_fields(token: Token) -> replies.TokenInfo:
    return {"id": token.id, "made_at": timestamp(token.made_us)}


def server_hours(server_us: int) -> str:
    return format_money(round(server_us / HOUR_SECONDS))  # Microseconds give millionths.


def entry_fields(entry: Entry) -> replies.Entry:
    """Cancelled server-hours are negative."""
    return {
        "client": entry.client,
        "number": entry.number,
        "time": timestamp(entry.time_us),
        "kind": entry.kind,
        "cause": entry.cause,
        "amount": format_money(entry.amount_micros),
        "currency": entry.currency,
        "market": entry.market or None,
        "job": entry.job or None,
        "server_hours": server_hours(entry.server_us * (1 if entry.kind == "charge" else -1)),
        "id": entry.ref or None,
        "author": entry.author,
        "reason": entry.reason,
    }


def action_fields(action: Action) -> replies.Action:
    return {
        "time": timestamp(action.time_us),
        "author": action.author,
        "command": action.kind,
        "fields": json.loads(action.command),
    }


def result_fields(
    result: MarketReply | AccountResult | TokenResult | ServersResult | Failure,
    currencies: Iterable[str],
) -> Mapping[str, object]:
    match result:
        case AccountResult():
            return _account_result_fields(result, currencies)
        case TokenResult():
            return _token_result_fields(result)
        case ServersResult():
            return servers_result_fields(result)
        case MarketReply():
            return reply_fields(result)
        case Failure():
            return failure_fields(result)


def _account_result_fields(
    result: AccountResult, currencies: Iterable[str]
) -> replies.AccountChanged:
    return {
        "account": account_fields(result.account, currencies),
        "entry": entry_fields(result.entry) if result.entry else None,
        "revoked": list(map(token_fields, result.revoked)),
        "warnings": list(result.warnings),
    }


def _token_result_fields(result: TokenResult) -> replies.NewToken:
    token, warnings = result.token, list(result.warnings)
    return {"token": result.secret, "id": token.id, "client": token.client, "warnings": warnings}


def link_fields(result: TokenResult, url: str) -> replies.NewLink:
    """A browser never sends the part after the #, so no proxy can log the secret."""
    return {
        "link": f"{url}/sign-in#link={result.secret}",
        "expires_at": timestamp(result.token.expires_us),
        "warnings": list(result.warnings),
    }


def servers_result_fields(result: ServersResult) -> replies.Servers:
    listing = result.listing
    changed = [listed_booking(Record.of(change), listing) for change in result.changes]
    doomed = [
        listed_booking(Record("booked", booking), listing, cancel_at_us)
        for booking, cancel_at_us in result.doomed.items()
    ]
    return {
        "market": listing.name,
        "paused": result.is_paused,
        "blocks": [_block_fields(block, listing) for block in result.blocks],
        "affected": changed + doomed,
        "dry_run": result.is_dry_run,
        "warnings": list(result.warnings),
    }


def _block_fields(block: Block, listing: Listing) -> replies.Block:
    outage = block.outage
    return {
        "id": block.id,
        "servers": [listing.hosts.get(server, str(server)) for server in outage.servers],
        "from": timestamp(max(outage.from_us, block.made_us)),
        "until": timestamp(outage.until_us) if outage.until_us < NEVER_US else None,
        "source": block.source,
        "reason": block.reason,
    }
