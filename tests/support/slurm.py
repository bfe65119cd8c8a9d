"""A real Slurm with the nodes n0 to n3, in a network namespace that has only loopback."""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.daemon import market
from tests.support.programs import Server, need_program, wait_until
from tests.support.runner import ONE_PRICE

NODES = ["n0", "n1", "n2", "n3"]
_USERS = {"alice": "daemon", "bob": "bin", "-x Users=root": "bin", "ghost": "no-such-user"}
_CLIENTS = ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue")
_CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
MessageTimeout=2
SlurmUser=root
AuthInfo=socket={0}/munge.socket
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool-%n
SlurmctldPidFile={0}/controller.pid
SlurmdPidFile={0}/%n.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
ReturnToService=1
NodeName=n[0-3] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[7000-7003] {1}
PartitionName=gpu Nodes=ALL Default=YES State=UP
PartitionName=sold Nodes=ALL ReqResv=YES State=UP
"""
_WHOLE_NODES = "CPUs=1"
# The GPUs are only declared. A device file has to exist for each, and any will do.
_GPU_NODES = """CPUs=4 RealMemory=4000 Gres=gpu:4
GresTypes=gpu
AccountingStorageTRES=gres/gpu
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=100
SlurmdParameters=config_overrides"""
_GPUS = "Name=gpu File=/dev/null,/dev/zero,/dev/full,/dev/random\n"
_ACCOUNTING = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass={0}/munge.socket
AccountingStorageEnforce=associations
"""
_DATABASE_DAEMON = """
AuthInfo=socket={0}/munge.socket
DbdHost=localhost
DbdAddr=127.0.0.1
SlurmUser=root
PidFile={0}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
"""
# A Debian 13 system in a folder, whose Slurm can reserve GPUs. `LONG_TESTS=1 .ci/run` makes it.
_NEWER_SYSTEM = Path(os.environ.get("NEWER_SLURM", "/var/tmp/slotprice-newer-slurm"))

long_test = pytest.mark.skipif(not os.environ.get("LONG_TESTS"), reason="`make test-long` runs it")


class Slurm:
    """With `environment`, a process outside the namespace finds clients that enter it."""

    def __init__(self, *, has_accounts=False, has_gpus=False):
        # Slurm counts GPUs only with slurmdbd.
        self._has_accounts, self._has_gpus = has_accounts or has_gpus, has_gpus

    def __enter__(self):
        if self._has_gpus and not (_NEWER_SYSTEM / "usr/sbin/slurmctld").exists():
            missing = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
            missing(f"there is no newer Slurm in {_NEWER_SYSTEM}")
        if self._has_accounts:
            need_program("slurmdbd")
        for name in ("munged", "slurmctld", "slurmd", "ip", *_CLIENTS):
            need_program(name)
        if os.geteuid() or subprocess.run(["unshare", "--net", "true"]).returncode:
            pytest.skip("Slurm needs root and a network namespace")
        with ExitStack() as self._stack:
            # Not under pytest's folder, which other users may not enter.
            self.folder = Path(tempfile.mkdtemp(prefix="slotprice-slurm-"))
            self._stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            self._start()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        with self._stack:
            self.clear()

    def run(self, *command, user="root", seconds=60):
        options = {"env": self._variables, "cwd": self.shared, "timeout": seconds}
        return subprocess.run(
            [*self._enter, *_as_user(user), *command], capture_output=True, text=True, **options
        )

    def do(self, *command, user="root"):
        """Runs a command that must succeed."""
        result = self.run(*command, user=user)
        assert not result.returncode, result.stdout + result.stderr
        return result.stdout

    def add_account(self, account, *users):
        self.do("sacctmgr", "--immediate", "add", "account", account)
        for user in users:
            self.do("sacctmgr", "--immediate", "add", "user", user, f"Account={account}")
            asked = "scontrol", "--oneliner", "show", "assoc_mgr", "flags=assoc"
            known = f"Account={account} UserName={user}("
            wait_until(
                lambda known=known, asked=asked: known in self.do(*asked), "slurmctld to hear"
            )

    def reservations(self):
        """By name: start, end, nodes and users."""
        lines = self.run("scontrol", "--oneliner", "show", "reservation").stdout.splitlines()
        found = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
        keys = "StartTime", "EndTime", "Nodes", "Users"
        return {each["ReservationName"]: tuple(map(each.get, keys)) for each in found if each}

    def jobs(self, columns="%u %T %N"):
        listed = self.run("squeue", "--noheader", "--sort=i", f"--format={columns}")
        return listed.stdout.splitlines()

    def clear(self):
        for partition in ("gpu", "sold"):
            self.run("scancel", f"--partition={partition}")
        wait_until(lambda: not self.jobs(), "Slurm's jobs to end")
        for name in self.reservations():
            self.run("scontrol", "delete", f"ReservationName={name}")

    def stop_controller(self):
        self._controller.process.terminate()
        self._controller.process.wait()

    def start_controller(self, *, waits=True):
        self._controller.spawn()
        if waits:
            self._wait_for_nodes()

    def client_script(self, name, user="root"):
        words = *self._enter, *_as_user(user), need_program(name)
        return f'#!/bin/sh\nexec {" ".join(words)} "$@"\n'

    def _start(self):
        folder, self.shared = self.folder, self.folder / "shared"
        for name in ("bin", "shared", "state", *(f"spool-{node}" for node in NODES)):
            (folder / name).mkdir()
        folder.chmod(0o755)
        self.shared.chmod(0o1777)
        config = _CONFIG + _ACCOUNTING * self._has_accounts
        nodes = _GPU_NODES if self._has_gpus else _WHOLE_NODES
        (folder / "slurm.conf").write_text(config.format(folder, nodes))
        self._variables = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "TZ": "UTC"}
        # Without a second address, getaddrinfo takes the machine to have no IPv4.
        network = f"{(ip := need_program('ip'))} link set lo up; {ip} addr add 127.0.0.2/8 dev lo"
        spaces = ["--net"]
        if self._has_gpus:
            (folder / "gres.conf").write_text(_GPUS)
            (folder / "cgroup.conf").write_text("CgroupPlugin=disabled\n")
            # Only processes that enter the namespace see the newer system's programs.
            network += f"; mount --bind {_NEWER_SYSTEM}/usr /usr"
            spaces.append("--mount")
        holder = self._spawn(
            "network", "unshare", *spaces, "sh", "-ec", f"{network}; echo up; exec sleep infinity"
        )
        wait_until(lambda: "up" in holder.log(), "the namespace")
        self._enter = (
            shutil.which("nsenter"),
            "--target",
            str(holder.process.pid),
            *spaces,
            "--wd=.",
        )
        for name in _CLIENTS:
            (script := folder / "bin" / name).write_text(self.client_script(name))
            script.chmod(0o755)
        self.environment = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{folder}/bin:{os.environ['PATH']}",
        }
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(64))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        self._spawn(
            "munge",
            need_program("munged"),
            "--foreground",
            f"--socket={folder}/munge.socket",
            *files,
        )
        wait_until((folder / "munge.socket").exists, "munged")
        if self._has_accounts:
            self._start_accounting()
        self._controller = self._spawn("controller", *self._enter, need_program("slurmctld"), "-D")
        for node in NODES:
            self._spawn(node, *self._enter, need_program("slurmd"), "-D", "-N", node)
        self._wait_for_nodes()

    def _start_accounting(self):
        folder = self.folder
        data = "--no-defaults", "--user=root", f"--datadir={folder}/db"
        # Nothing has to outlast a crash, and a small log is quicker to make.
        data += "--innodb-flush-log-at-trx-commit=0", "--innodb-log-file-size=8M"
        install = need_program("mariadb-install-db"), "--auth-root-authentication-method=normal"
        network = self._enter[:4]  # MariaDB is always this machine's own.
        subprocess.run([*network, install[0], *data, install[1]], check=True, capture_output=True)
        sockets = f"--socket={folder}/db.socket", "--bind-address=127.0.0.1"
        self._spawn("database", *network, need_program("mariadbd"), *data, *sockets)
        wait_until((folder / "db.socket").exists, "MariaDB")
        (folder / "slurmdbd.conf").touch(0o600)
        (folder / "slurmdbd.conf").write_text(_DATABASE_DAEMON.format(folder))
        self._spawn("slurmdbd", *self._enter, need_program("slurmdbd"), "-D")
        wait_until(lambda: not self.run("sacctmgr", "list", "cluster").returncode, "slurmdbd")

    def _spawn(self, name, *command):
        server = Server(command, None, self.folder / f"{name}.log", env=self._variables).spawn()
        self._stack.callback(server.kill)
        return server

    def _wait_for_nodes(self):
        def states():
            return set(self.run("sinfo", "--noheader", "--format=%t").stdout.split())

        wait_until(lambda: (found := states()) and found <= {"idle", "resv", "alloc"}, "the nodes")


def _as_user(name):
    entry = pwd.getpwnam(name)
    ids = f"--reuid={entry.pw_uid}", f"--regid={entry.pw_gid}"
    return need_program("setpriv"), *ids, "--clear-groups"


def markets(**keys):
    terms = {"slot_seconds": 1, "lengths": [300], "max_delay": 400, "prices": ONE_PRICE}
    pool = {"servers": NODES, "sizes": [1, 2, 4], "release": True, "slurm": {"users": _USERS}}
    return {"gpu": market(**terms | pool | keys)}


def name_of(booking):
    return booking["sbatch"][0].removeprefix("--reservation=")


def held(slurm):
    """Without the starts, which are later for a reservation that was made late."""
    return {name: fields[1:] for name, fields in slurm.reservations().items()}
