"""A release, installed from this repository's history beside today's dependencies."""

import os
import subprocess
import sys

from tests.support.programs import REPO

COMMITS = ("0dd2400", "b51ebb0")


def has_release(commit):
    check = ["git", "-C", REPO, "cat-file", "-e", f"{commit}^{{commit}}"]
    return subprocess.run(check, capture_output=True).returncode == 0


class Release:
    """`source` is its tree. `command` and `environment` run its `slotprice`."""

    def __init__(self, commit, folder):
        self.source, installed = folder / "source", folder / "installed"
        self.source.mkdir()
        tree = subprocess.run(
            ["git", "-C", REPO, "archive", commit], capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", self.source], input=tree.stdout, check=True)
        install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", installed]
        subprocess.run([sys.executable, "-m", "pip", *install, self.source], check=True)
        self.command = [sys.executable, str(installed / "bin" / "slotprice")]
        self.environment = os.environ | {"PYTHONPATH": str(installed)}
