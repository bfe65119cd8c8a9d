"""Finds the clients that cannot run jobs, before they buy."""

import grp
import os
import pwd
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from daemon.config.running import Identity, SlurmConfig
from daemon.runner.scontrol import Association, Fields


def identities_of(config: SlurmConfig, stored: Mapping[str, Identity]) -> dict[str, Identity]:
    """By client. Those that were set by a command take the place of the config's."""
    listed = {client: config.identity(client) for client in config.users | config.accounts}
    return {client: identity for client, identity in (listed | dict(stored)).items() if identity}


class Accounts:
    """`associations` is None for a Slurm that lets anyone run jobs under any account."""

    def __init__(self, associations: Sequence[Association] | None, partition: Fields) -> None:
        self._is_enforced, self._partition = associations is not None, partition
        self._parents = {each.account: each.parent for each in associations or () if not each.user}
        self._of_user: dict[str, set[str]] = {}
        name = partition.get("PartitionName")
        for each in associations or ():
            if each.user and (not name or each.partition in ("", name)):
                self._of_user.setdefault(each.user, set()).add(each.account)

    def unable(self, identities: Mapping[str, Identity]) -> dict[str, str]:
        """By client, with the reason. Looking up users can take a while."""
        found = {client: next(self._faults(each), "") for client, each in identities.items()}
        return {client: fault for client, fault in found.items() if fault}

    def _faults(self, identity: Identity) -> Iterator[str]:
        account = identity.account.lower()  # Slurm's database keeps names in lower case.
        if self._is_enforced and account and account not in self._parents:
            yield f"Slurm has no account {account}"
        for user in identity.users:
            try:
                if not self._is_in_an_allowed_group(pwd.getpwnam(user)):
                    yield f"the user {user} is in none of the partition's AllowGroups"
            except KeyError:
                yield f"there is no Unix user {user}"
            if self._is_enforced and not self._may_run(user.lower(), account):
                under = f"the account {account}" if account else "any account"
                yield f"the user {user} may not run jobs here under {under}"
        if self._is_enforced and not any(self._may_run(user, account) for user in self._of_user):
            yield f"no user may run jobs here under the account {account}"

    def _may_run(self, user: str, account: str) -> bool:
        allowed = set(self._partition.get("AllowAccounts", "ALL").lower().split(","))
        denied = self._partition.get("DenyAccounts", "").lower().split(",")
        return any(
            account in ("", *line) and allowed & {"all", *line} and line[0] not in denied
            for line in map(self._with_parents, self._of_user.get(user, ()))
        )

    def _with_parents(self, account: str) -> list[str]:
        line = [account]
        while (parent := self._parents.get(line[-1])) and parent not in line:
            line.append(parent)
        return line

    def _is_in_an_allowed_group(self, user: pwd.struct_passwd) -> bool:
        names = self._partition.get("AllowGroups", "ALL")
        if names == "ALL" or user.pw_uid == 0:
            return True
        for name in names.split(","):
            with suppress(KeyError):
                if grp.getgrnam(name).gr_gid in os.getgrouplist(user.pw_name, user.pw_gid):
                    return True
        return False
