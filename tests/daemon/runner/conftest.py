"""A market on a real Slurm, sold through real Mosquitto."""

import pytest

from tests.support.brokers import mosquitto
from tests.support.runner import Runner
from tests.support.slurm import Slurm, markets


@pytest.fixture
def slurm():
    with Slurm() as cluster:
        yield cluster


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def daemon(slurm, broker, make_daemon):
    return make_daemon(broker, markets=markets()).start()


@pytest.fixture
def runner(slurm, daemon):
    # Slurm's times are local, so the runner's own zone must not matter.
    runner = Runner(daemon, slurm.environment | {"TZ": "Asia/Kolkata"})
    yield runner
    runner.kill()
