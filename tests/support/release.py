"""The first release, installed from this repository's history beside today's dependencies."""

import os
import subprocess
import sys

from tests.support.programs import REPO

COMMIT = "0dd2400"


def has_release():
    check = ["git", "-C", REPO, "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return subprocess.run(check, capture_output=True).returncode == 0


class Release:
    """`source` is its tree. `command` and `environment` run its `slotprice`."""

    def __init__(self, folder):
        self.source, installed = folder / "source", folder / "installed"
        self.source.mkdir()
        tree = subprocess.run(
            ["git", "-C", REPO, "archive", COMMIT], capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", self.source], input=tree.stdout, check=True)
        install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", installed]
        subprocess.run([sys.executable, "-m", "pip", *install, self.source], check=True)
        self.command = [sys.executable, str(installed / "bin" / "slotprice")]
        self.environment = os.environ | {"PYTHONPATH": str(installed)}
