import shutil
import subprocess
import sys

import pytest

from tests.deploy.image import DOCKERFILE, IMAGE
from tests.deploy.sandbox import DEPLOY, Sandbox, attempt, planted, run
from tests.support.buyer import Buyer, order
from tests.support.programs import REPO


def test_hadolint_finds_nothing():
    run("hadolint", DOCKERFILE)
    faulty = planted(DOCKERFILE.read_text(), f"USER {IMAGE.user}", "USER root")
    assert "DL3002" in attempt("hadolint", "-", input=faulty).stdout


def copy_build_context(target):
    target.mkdir()
    for line in (REPO / ".dockerignore").read_text().splitlines():
        if line.startswith("!"):
            copy = shutil.copytree if (REPO / line[1:]).is_dir() else shutil.copy
            copy(REPO / line[1:], target / line[1:])


@pytest.mark.timeout(900)  # It may have to download every package.
def test_its_install_and_start_commands_work_in_a_clean_environment(tmp_path, broker):
    copy_build_context(tmp_path / "src")
    with Sandbox(tmp_path / "image", broker.port) as image:
        install = image.localise(IMAGE.install).replace("python -m", f"{sys.executable} -m")
        run("sh", "-c", install, cwd=tmp_path / "src", env=image.environment({"PIP_COMPILE": "no"}))
        shutil.rmtree(tmp_path / "src")
        image.copy(DEPLOY / "systemd" / "slotprice.toml", IMAGE.command[-1])
        image.folder("/var/lib/slotprice")
        variables = {"PATH": "/opt/slotprice/bin"}

        def succeeds(*command):
            local = [image.localise(word) for word in command]
            options = {"env": image.environment(variables), "cwd": image.root}
            return subprocess.run(local, capture_output=True, **options).returncode == 0

        daemon = image.start_daemon(IMAGE.entrypoint + IMAGE.command, variables)
        with Buyer(broker.port) as buyer:
            assert buyer.order("j1")["type"] == "booked"
        assert "<h2>gpu</h2>" in image.get("/")
        assert image.operator().client("acme").ask(order("j2"))[0] == 201
        invoice = "ledger", "invoice", "--client", "acme", "--month", "9000-01"
        assert succeeds("slotprice", *invoice, *IMAGE.command[-2:])  # Its template is installed.
        assert succeeds("python", "-c", "import psycopg")
        assert not succeeds("python", "-c", "import pytest")
        assert succeeds(*IMAGE.health_check)
        daemon.process.terminate()
        assert daemon.process.wait(30) == 0
        assert not succeeds(*IMAGE.health_check)
