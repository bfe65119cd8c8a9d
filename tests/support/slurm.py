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
_CLIENTS = ("sbatch", "scancel", "scontrol", "sinfo", "squeue")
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
ReturnToService=2
NodeName=n[0-3] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[7000-7003] CPUs=1
PartitionName=gpu Nodes=ALL Default=YES State=UP
PartitionName=sold Nodes=ALL ReqResv=YES State=UP
"""


class Slurm:
    """With `environment`, a process outside the namespace finds clients that enter it."""

    def __enter__(self):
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

    def run(self, *command, user="root"):
        entry = pwd.getpwnam(user)
        become = "setpriv", f"--reuid={entry.pw_uid}", f"--regid={entry.pw_gid}", "--clear-groups"
        options = {"env": self._variables, "cwd": self.shared, "timeout": 60}
        return subprocess.run(
            [*self._enter, *become, *command], capture_output=True, text=True, **options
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

    def start_controller(self):
        self._controller.spawn()
        self._wait_for_nodes()

    def _start(self):
        folder, self.shared = self.folder, self.folder / "shared"
        for name in ("bin", "shared", "state", *(f"spool-{node}" for node in NODES)):
            (folder / name).mkdir()
        folder.chmod(0o755)
        self.shared.chmod(0o1777)
        (folder / "slurm.conf").write_text(_CONFIG.format(folder))
        self._variables = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "TZ": "UTC"}
        # Without a second address, getaddrinfo takes the machine to have no IPv4.
        network = f"{(ip := need_program('ip'))} link set lo up; {ip} addr add 127.0.0.2/8 dev lo"
        holder = self._spawn(
            "network", "unshare", "--net", "sh", "-ec", f"{network}; echo up; exec sleep infinity"
        )
        wait_until(lambda: "up" in holder.log(), "the namespace")
        self._enter = shutil.which("nsenter"), "--target", str(holder.process.pid), "--net"
        for name in _CLIENTS:
            (script := folder / "bin" / name).write_text(
                f'#!/bin/sh\nexec {" ".join(self._enter)} {need_program(name)} "$@"\n'
            )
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
        self._controller = self._spawn("controller", *self._enter, need_program("slurmctld"), "-D")
        for node in NODES:
            self._spawn(node, *self._enter, need_program("slurmd"), "-D", "-N", node)
        self._wait_for_nodes()

    def _spawn(self, name, *command):
        server = Server(command, None, self.folder / f"{name}.log", env=self._variables).spawn()
        self._stack.callback(server.kill)
        return server

    def _wait_for_nodes(self):
        def states():
            return set(self.run("sinfo", "--noheader", "--format=%t").stdout.split())

        wait_until(lambda: (found := states()) and found <= {"idle", "resv", "alloc"}, "the nodes")


def markets(**keys):
    terms = {"slot_seconds": 1, "lengths": [300], "max_delay": 400, "prices": ONE_PRICE}
    pool = {"servers": NODES, "sizes": [1, 2, 4], "release": True, "slurm": {"users": _USERS}}
    return {"gpu": market(**terms | pool | keys)}


def name_of(booking):
    return booking["sbatch"][0].removeprefix("--reservation=")


def held(slurm):
    """Without the starts, which are later for a reservation that was made late."""
    return {name: fields[1:] for name, fields in slurm.reservations().items()}
