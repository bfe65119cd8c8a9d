"""Carries out the operator's commands on accounts, and keeps the record of every command."""

import json
from dataclasses import replace

from daemon.billing.accounts import ClientAccount, Settings
from daemon.billing.entries import Entry
from daemon.config import Config
from daemon.ledger.actions import action_with_ref, record_action
from daemon.ledger.journal import namesakes
from daemon.ledger.posting import Posting
from daemon.ledger.tokens import Token, add_token, hash_of, new_secret, remove_token, tokens_of
from daemon.market import Failure
from daemon.protocol.operator import (
    ClientCommand,
    Command,
    Deposit,
    NewLink,
    NewOperatorLink,
    NewToken,
    Refund,
    RevokeTokens,
    SetClient,
    TokenCommand,
)
from daemon.protocol.results import AccountResult, TokenResult
from daemon.service.selling import sign_ins

_MOST_TOKENS = 100
_NO_PART_OF_THE_DEED = {"reason", "author"}


class Office:
    def __init__(self, posting: Posting, config: Config) -> None:
        self._posting, self._ledger, self._config = posting, posting.ledger, config

    def run(
        self, command: ClientCommand | TokenCommand, caller: str
    ) -> AccountResult | TokenResult | Failure:
        if isinstance(command, TokenCommand):
            if isinstance(command, NewOperatorLink):
                self.record(command, caller)
            return sign_ins.run(self._ledger, command, self._posting.time_us)
        account = self._posting.accounts[command.client]
        match command:
            case SetClient():
                return self._set(account, command, caller)
            case NewToken():
                return self._new_token(account, command, caller)
            case NewLink():
                made = sign_ins.new_link(self._ledger, account.client, self._posting.time_us)
                return self._given(made, account, command, caller)
            case RevokeTokens():
                return self._revoke(account, command, caller)
        assert isinstance(command, Deposit)
        return self._deposit(account, command, caller)

    def record(self, command: Command, caller: str) -> None:
        ref = command.id if isinstance(command, Refund | Deposit) else None
        # A command with a reference is kept whole, so that a repeat can be compared with it.
        dumped = command.model_dump(by_alias=True, exclude_unset=not ref, exclude={"author"})
        fields = json.dumps(dumped)
        author = author_of(command, caller)
        record_action(self._ledger, ref, self._posting.time_us, author, command.name, fields)

    def is_repeat(self, command: Refund | Deposit) -> bool | Failure:
        """A reference that was used for something else is a mistake, and must not pass quietly."""
        if (action := action_with_ref(self._ledger, command.id)) is None:
            return False
        used = json.loads(action.command)
        deed = command.model_dump(mode="json", exclude=_NO_PART_OF_THE_DEED)
        if action.kind == command.name and deed.items() <= used.items():
            return True
        message = (
            f"id: {command.id!r} was used already, for a {action.kind} of {used['amount']} for"
            f" {used['client']!r}. Give each one an id of its own"
        )
        return Failure(None, "conflict", message)

    def _set(self, account: ClientAccount, command: SetClient, caller: str) -> AccountResult:
        warnings, settings = self._warnings(account), account.settings or Settings()
        given = command.model_fields_set
        if "credit_limit" in given:
            settings = replace(settings, credit_limit_micros=command.credit_limit)
        if "discount" in given:
            settings = replace(settings, discount=command.discount)
        if "suspended" in given:
            settings = replace(settings, is_suspended=command.suspended)
        slurm = settings.slurm
        if "slurm_users" in given:
            slurm = slurm._replace(users=tuple(dict.fromkeys(command.slurm_users)))
        if "slurm_account" in given:
            slurm = slurm._replace(account=command.slurm_account or "")
        if (settings := replace(settings, slurm=slurm)) != account.settings:
            account.settings = settings
            self._posting.save(account)
            self.record(command, caller)
        return AccountResult(_copy(account), warnings=warnings)

    def _new_token(
        self, account: ClientAccount, command: NewToken, caller: str
    ) -> TokenResult | Failure:
        if len(self._api_tokens(account)) >= _MOST_TOKENS:
            message = f"client: it already has the limit of {_MOST_TOKENS} tokens; revoke one first"
            return Failure(None, "conflict", message)
        secret = new_secret()
        token = Token(hash_of(secret), "client", account.client, made_us=self._posting.time_us)
        add_token(self._ledger, token)
        return self._given(TokenResult(secret, token), account, command, caller)

    def _given(
        self, made: TokenResult, account: ClientAccount, command: Command, caller: str
    ) -> TokenResult:
        """A client that is given a token or a link has an account from then on."""
        warnings = self._warnings(account)
        if account.settings is None:
            warnings += [
                f"This opened a new account for {account.client!r}, with no credit limit."
            ] * (not account.entries)
            account.settings = Settings()
            self._posting.save(account)
        self.record(command, caller)
        return replace(made, warnings=warnings)

    def _revoke(self, account: ClientAccount, command: RevokeTokens, caller: str) -> AccountResult:
        every = tokens_of(self._ledger, "client", account.client)
        revoked = [each for each in every if command.token_id in (None, each.id)]
        for token in revoked:
            remove_token(self._ledger, token)
        if revoked:
            self.record(command, caller)
        warnings = [f"The client {account.client!r} has no such token."] * (not revoked)
        listed = [each for each in revoked if each.use == "api"]
        return AccountResult(_copy(account), revoked=listed, warnings=warnings)

    def _deposit(
        self, account: ClientAccount, command: Deposit, caller: str
    ) -> AccountResult | Failure:
        currencies = sorted({*self._config.currencies, *account.balances})
        typed = command.currency
        meant = [each for each in currencies if typed is None or typed.lower() == each.lower()]
        if len(meant) == 1:
            command = command.model_copy(update={"currency": meant[0]})
        if is_repeat := self.is_repeat(command):
            return is_repeat if isinstance(is_repeat, Failure) else AccountResult(_copy(account))
        if command.currency is None or command.currency not in currencies:
            message = f"currency: say which of {', '.join(currencies)} is meant"
            return Failure(None, "invalid_request", message)
        warnings = self._warnings(account)
        if not (account.settings or account.entries):
            warnings.insert(0, f"The client {account.client!r} had no account and no bookings.")
        amount = -command.amount if command.reverse else command.amount
        entry = Entry(account.client, 0, 0, command.name, "operator", command.currency, amount)
        posted = self._posting.post(entry._replace(**notes_of(command, caller)))  # type: ignore[arg-type]
        self.record(command, caller)
        return AccountResult(_copy(account), posted, warnings=warnings)

    def _api_tokens(self, account: ClientAccount) -> list[Token]:
        every = tokens_of(self._ledger, "client", account.client)
        return [token for token in every if token.use == "api"]

    def _warnings(self, account: ClientAccount) -> list[str]:
        if account.settings:
            return []
        return [
            f"The name {account.client!r} differs from the client {name!r} only by case or spaces."
            " They are two clients, with a balance each."
            for name in namesakes(self._ledger, account.client)
        ]


def author_of(command: Command, caller: str) -> str:
    """The author to record. The token proves the role, but the name is not verified."""
    return f"{caller} ({command.author})" if command.author else caller


def notes_of(command: Command, caller: str) -> dict[str, str]:
    """What an entry keeps of the command that made it."""
    ref = command.id if isinstance(command, Refund | Deposit) else ""
    return {"author": author_of(command, caller), "reason": command.reason, "ref": ref}


def _copy(account: ClientAccount) -> ClientAccount:
    """Copy the account, since a later call in the same step may change the original."""
    return replace(account, balances=dict(account.balances))
