"""Runs what deploy/ ships as plain processes, with paths in a folder and hosts on loopback."""

import grp
import os
import pwd
import re
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.support.api import Api
from tests.support.programs import REPO, Server, free_port, need_program, wait_until

DEPLOY = REPO / "deploy"
VENV_BIN = Path(sys.executable).parent
MQTT, API, HTTP = 1883, 8480, 9464

_PATH = re.compile(
    r"(?<![\w.-])(/etc/(?:slotprice|mosquitto|prometheus)|/var/lib/slotprice|/opt/slotprice"
    r"|/run/secrets|/mosquitto/data|/deploy|/examples)\b"
)
_ADDRESS = re.compile(rf"[\w.]*:({MQTT}|{API}|{HTTP})\b")


def tool(name):
    return str(VENV_BIN / name) if (VENV_BIN / name).exists() else need_program(name)


def attempt(name, *arguments, **options):
    command = [tool(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def run(name, *arguments, **options):
    result = attempt(name, *arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def planted(text, right, wrong):
    """The text with one fault in it."""
    assert right in text
    return text.replace(right, wrong, 1)


class Sandbox(ExitStack):
    """One machine. Its processes end with the block."""

    def __init__(self, root, mqtt_port=None):
        super().__init__()
        self.root = root
        self.ports = {MQTT: mqtt_port or free_port(), API: free_port(), HTTP: free_port()}
        root.mkdir(exist_ok=True)

    def localise(self, text):
        user, group = pwd.getpwuid(os.getuid()).pw_name, grp.getgrgid(os.getgid()).gr_name
        mqtt = self.ports[MQTT]
        for shipped, local in {
            # As root, Mosquitto would switch to a user that cannot read the test's files.
            f"\nlistener {MQTT}\n": f"\nuser {user}\nlistener {mqtt} 127.0.0.1\n",
            f"--host mosquitto --port {MQTT}": f"--host 127.0.0.1 --port {mqtt}",
            "mosquitto:mosquitto": f"{user}:{group}",
            "-o mosquitto -g mosquitto": f"-o {user} -g {group}",
        }.items():
            text = text.replace(shipped, local)
        text = _ADDRESS.sub(lambda match: f"127.0.0.1:{self.ports[int(match[1])]}", text)
        return _PATH.sub(lambda match: f"{self.root}{match[1]}", text)

    def path(self, absolute):
        return self.root / absolute.lstrip("/")

    def folder(self, absolute):
        self.path(absolute).mkdir(parents=True, exist_ok=True)
        return self.path(absolute)

    def write(self, absolute, text):
        self.folder(str(Path(absolute).parent))
        self.path(absolute).write_text(self.localise(text))
        return self.path(absolute)

    def copy(self, source, absolute):
        if source.is_file():
            self.write(absolute, source.read_text())
        elif source.name != "__pycache__":
            for child in source.iterdir():
                self.copy(child, f"{absolute}/{child.name}")

    def environment(self, variables=()):
        local = {name: self.localise(value) for name, value in dict(variables).items()}
        path = os.pathsep.join([str(VENV_BIN), os.environ["PATH"], "/usr/sbin"])
        return os.environ | {"PATH": path} | local

    def spawn(self, name, command, variables=(), port=None):
        """With a port, waits until it is open."""
        command = [self.localise(word) for word in command]
        options = {"env": self.environment(variables), "cwd": self.root}
        server = Server(command, port, self.root / f"{name}.log", **options)
        self.callback(server.kill)
        return server.start() if port else server.spawn()

    def start_daemon(self, command, variables=()):
        daemon = self.spawn("daemon", command, variables, self.ports[HTTP])
        wait_until(lambda: self.get("/readyz"), "the daemon to be ready")
        return daemon

    def operator(self, token_file="/var/lib/slotprice/operator.token"):
        return Api(f"http://127.0.0.1:{self.ports[API]}", self.path(token_file).read_text().strip())

    def get(self, path):
        """The daemon's answer, or None unless its status is 200."""
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self.ports[HTTP]}{path}") as response:
                return response.read().decode()
        except OSError:
            return None
