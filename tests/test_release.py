"""What was written for each release, and stored by it, works with this code."""

import doctest
import json
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support.daemon import SLOTPRICE, Daemon, market, toml
from tests.support.release import COMMITS, Release, has_release
from tests.support.stored import load_fixture

# Each prints JSON, under either version.
INTERFACE = """
import inspect, json, typer, learner, solver
from daemon.cli.app import app
def flags(command, path):
    yield from (f"{path} {name}" for each in command.params for name in each.opts if name[0] == "-")
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")
def arguments(call):
    try:
        found = inspect.signature(call).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.default is each.empty] for each in found]
calls = {}
for name, item in ((n, getattr(m, n)) for m in (learner, solver) for n in m.__all__):
    calls[name] = arguments(item)
    if isinstance(item, type):
        members = (each for each in dir(item) if not each.startswith("_"))
        calls |= {f"{name}.{each}": arguments(getattr(item, each)) for each in members}
print(json.dumps({"flags": list(flags(typer.main.get_command(app), "")), "calls": calls}))
"""
LEARNING = """
import json, sys, learner, solver
catalog = learner.Catalog((1, 2), tuple(range(10**6, 21 * 10**6, 10**6)), 3, 0, 1, solver.Average())
seller = learner.make_learner(catalog, "adaptive", seed=1, snapshot=sys.stdin.read() or None)
first, opening = seller.progress(), seller.policy()
opened = first.observations, first.phase, opening and opening[0].prices_micros[0] / 10**6
for slot in range(first.observations, first.observations + 200):
    seller.begin_slot(slot)
    _, lengths, prices = menu = seller.menu((1,))
    seller.count_arrival()
    buys = lengths and prices[0] <= (4 + slot % 7) * 10**6
    seller.observe(learner.Observation(menu, lengths[0] if buys else None))
    if job := seller.start_refit():
        seller.finish_refit(job())
progress, price = seller.progress(), seller.policy()[0].prices_micros[0] / 10**6
print(json.dumps([opened, (progress.observations, progress.phase, price), seller.snapshot()]))
"""
TUPLES = """
import json, pickle, learner
from daemon.market import Declined, DeclinedOrder
offers = learner.Offer(1, 0, (1, 2), (5, 9)), learner.Offer(2, 3, (1,), (12,))
menu, plain = learner.OfferMenu(offers), learner.Menu(0, (1, 2), (5, 9))
refusal, declined = learner.Refusal(plain, None), DeclinedOrder("acme", "a", 7)
refusal.length, refusal.size, declined.reason = 2, 1, "full"
values = pickle.loads(pickle.dumps([menu, refusal, declined]))
plainer = plain, learner.Observation(plain, None), Declined("acme", "a", 7)
compared = [[a == b, isinstance(a, type(b)), a[0]] for a, b in zip(values, plainer)]
print(json.dumps([values, compared, values[0].offers, values[1].length, values[2].reason]))
"""


@pytest.fixture(scope="module", params=COMMITS)
def release(request, tmp_path_factory):
    if not has_release(request.param):
        pytest.skip(f"this clone lacks the commit {request.param}")
    return Release(request.param, tmp_path_factory.mktemp("release"))


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(script, environment=None, stdin=""):
    return json.loads(output(sys.executable, "-P", "-c", script, env=environment, input=stdin))


def test_its_config_ledger_and_example_buyer_go_on_where_it_stopped(release, broker, tmp_path):
    daemon = Daemon(tmp_path, broker.port)
    shutil.copy(release.source / "examples" / "slotprice.toml", daemon.config)
    ports = {
        "SLOTPRICE_MQTT__URL": daemon.settings["mqtt"]["url"],
        "SLOTPRICE_HTTP__LISTEN": daemon.settings["http"]["listen"],
        "SLOTPRICE_MARKETS__GPU__SLOT_SECONDS": "0.1",
    }
    if rates := tomllib.loads(daemon.config.read_text())["markets"]["gpu"].get("per_hour"):
        for key, rate in rates.items():  # A slot keeps its price, though it is 600 times as short.
            ports[f"SLOTPRICE_MARKETS__GPU__PER_HOUR__{key.upper()}"] = str(600 * rate)
    buyer = [sys.executable, release.source / "examples" / "job_broker.py", "--port", broker.port]
    arguments, todays_environment = ["--config", daemon.config], daemon.popen["env"]

    def sell(command, environment):
        daemon.command, daemon.popen["env"] = [*command, "run", *arguments], environment | ports
        with daemon:
            replies = []
            while not any(reply["type"] == "booked" for reply in replies):
                lines = output(*buyer, "--jobs", 15, "--rate", 500, timeout=60).splitlines()
                replies += map(json.loads, lines)
            metrics = set(
                re.findall(r"^# TYPE (slotprice_\w+ \w+)", daemon.get("/metrics")[1], re.M)
            )
            arrivals = daemon.metric("slotprice_arrivals_total")
            assert daemon.stop() == 0
        rows = output(*command, "ledger", "export", *arguments, env=environment).splitlines()
        return replies, metrics, arrivals, rows

    old_replies, old_metrics, _, old_rows = sell(release.command, release.environment)
    assert output(SLOTPRICE, "ledger", "export", *arguments).splitlines() == old_rows
    replies, metrics, arrivals, rows = sell([SLOTPRICE], todays_environment)
    booked = [reply for reply in old_replies + replies if reply["type"] == "booked"]
    assert rows[: len(old_rows)] == old_rows
    assert [row.split(",")[2] for row in rows[1:]] == [reply["job"] for reply in booked]
    assert booked[0].keys() <= booked[-1].keys()
    assert arrivals == len(old_replies) + len(replies)
    assert set() < old_metrics <= metrics


@pytest.mark.parametrize("number", [1, 2])
def test_its_statements_stay_the_same_through_the_upgrade(release, ledger_url, tmp_path, number):
    if "statement" not in output(*release.command, "ledger", "--help", env=release.environment):
        pytest.skip("this release has no statements")
    load_fixture(number, ledger_url)
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": market()}}))

    def statements(command, environment=None):
        start = [*command, "ledger", "statement", "--config", config, "--format", "csv"]
        periods = ["--until", "2026-01-05T12:50"], ["--from", "2026-01-05T12:50"]
        return [output(*start, *period, env=environment) for period in periods]

    old = statements(release.command, release.environment)
    assert all(text.count("\n") == 2 for text in old)
    assert statements([SLOTPRICE]) == old
    output(SLOTPRICE, "ledger", "upgrade", "--config", config)
    assert statements([SLOTPRICE]) == old


def test_its_flags_and_python_calls_are_all_still_there(release):
    old, new = python(INTERFACE, release.environment), python(INTERFACE)
    assert {" backtest --assume-price"} < set(old["flags"]) <= set(new["flags"])
    for name, arguments in old["calls"].items():
        kept, added = new["calls"][name][: len(arguments)], new["calls"][name][len(arguments) :]
        assert [each for each, _ in kept] == [each for each, _ in arguments], name
        assert all(was or not now for (_, was), (_, now) in zip(arguments, kept, strict=True)), name
        assert not any(is_required for _, is_required in added), name


def test_its_menus_refusals_and_declines_unpack_and_compare_as_they_did(release):
    if not (release.source / "learner" / "menu.py").exists():
        pytest.skip("this release has only plain menus")
    assert python(TUPLES) == python(TUPLES, release.environment)


def test_its_learner_calls_go_on_from_its_snapshot(release):
    *_, snapshot = python(LEARNING, release.environment)
    opened, went_on, _ = python(LEARNING, stdin=snapshot)
    assert (opened[:2], went_on[:2]) == ([200, "exploit"], [400, "exploit"])
    assert 4 <= opened[2] <= 7  # The best price is 5.
    assert 4 <= went_on[2] <= 7


def test_the_python_example_in_its_docs_prints_the_same(release):
    page = (release.source / "docs" / "model.md").read_text().replace("```", "")
    example = doctest.DocTestParser().get_doctest(page, {}, "model.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
