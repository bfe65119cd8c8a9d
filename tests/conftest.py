import gc
import os
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support.api import ApiDaemon
from tests.support.brokers import any_broker
from tests.support.daemon import Daemon
from tests.support.forked import kill_forks
from tests.support.postgres import Postgres
from tests.support.programs import REPO, need_program

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# Tests run side by side, and the matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    # All that is imported by now stays, so no search for garbage needs to look at it again.
    gc.freeze()
    gc.set_threshold(10_000)


def pytest_sessionfinish():
    kill_forks()


@pytest.fixture
def shared():
    folder = REPO.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared) is not part of the repository")
    return folder


@pytest.fixture
def page():
    # Not kept between tests: while it runs, Playwright owns the thread's event loop.
    from playwright.sync_api import sync_playwright

    chromium = need_program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_context(timezone_id="UTC").new_page()
        browser.close()


@pytest.fixture
def broker(tmp_path):
    """Mosquitto if it is installed, and the embedded broker otherwise."""
    with any_broker(tmp_path) as server:
        yield server


@pytest.fixture
def make_daemon(tmp_path):
    """Makes daemons that are not started yet, and kills them after the test."""
    with ExitStack() as stack:

        def make(broker, **settings):
            daemon = Daemon(tmp_path, broker.port, **settings)
            stack.callback(daemon.kill)
            return daemon

        yield make


@pytest.fixture
def api_daemon(tmp_path):
    """The same for daemons with an HTTP API, which need no broker."""
    with ExitStack() as stack:

        def make(broker=None, **settings):
            daemon = ApiDaemon(tmp_path, broker and broker.port, **settings)
            stack.callback(daemon.kill)
            return daemon

        yield make


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def ledger_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'ledger.db'}"
    return request.getfixturevalue("postgres").new_database()
