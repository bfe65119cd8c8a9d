import math
import os
import re
import signal
import socket
import subprocess
import urllib.request
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from playwright.sync_api import expect

from daemon.backtest import Jobs, replay
from daemon.demo.scenario import FAST_SLOT_SECONDS, JOBS_A_SLOT, fast_market, true_demand
from daemon.demo.score import Job, Rival, Score
from daemon.demo.screen import verdict
from solver import Policy
from tests.support.brokers import embedded
from tests.support.daemon import SLOTPRICE, slotprice
from tests.support.programs import Server, need_program, wait_until


def test_it_earns_shows_todays_revenue_and_sells_to_the_pasted_line(tmp_path, page):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"PATH": "", "TMPDIR": str(scratch)}
    demo = Server([SLOTPRICE, "demo"], None, tmp_path / "screen", env=environment).spawn()
    try:
        wait_until(lambda: " release " in demo.log(), "the lines to paste")
        lines = re.findall(r"^ +(\S*slotprice .*)\n", demo.log(), re.M)
        for line, kind in zip(lines, ("booked", "released"), strict=True):
            subprocess.run(line, shell=True, check=True, timeout=60)
            wait_until(lambda k=kind: f'Reply to you: {{"type":"{k}"' in demo.log(), kind)
        wait_until(lambda: re.search(r"revenue [1-9]\d\d", demo.log()), "some revenue")
        with urllib.request.urlopen(re.search(r"http://\S+", demo.log())[0]) as response:
            status = unescape(response.read().decode())
        assert "Time is sped up" in status
        assert "slots of 1 hour" in status
        assert re.search(r"At today's price</dt><dd><b>[1-9]", status)
        links = re.findall(r"signed in: (\S+)", demo.log())
        for link, words in zip(links, ("Free servers", "acme · fine-tune"), strict=True):
            page.goto("about:blank")
            page.goto(link)
            expect(page.locator("main")).to_contain_text(words, timeout=30_000)
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(timeout=60) == 0
    finally:
        demo.kill()
    assert re.search(r"all jobs +[1-9][\d,]* \(\d+%\) .* \(100%\)", demo.log())
    assert re.search(r"2 servers, (now|in [\d.]+ \w+) +\d", demo.log())
    assert "Traceback" not in demo.log()
    assert list(scratch.iterdir()) == []


def test_it_stops_by_itself():
    result = slotprice("demo", "--seconds", 1)
    assert (result.returncode, result.stderr) == (0, "")
    assert "optimum" in result.stdout


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = slotprice("demo", "--port", port)
    assert result.returncode == 2
    assert result.stderr.startswith(f"error: cannot start a broker on port {port}")


def test_a_rival_sells_by_its_own_backlog():
    rival = Rival(Policy.from_menus([1, 2], [[3, 5], [4, math.inf], [6, 9]]))
    jobs = [Job(0, 2, 5, 0), Job(0, 1, 9, 1), Job(0, 1, 5, 2), Job(1, 2, 99, 9), Job(1, 1, 4, 1)]
    assert [rival.sell(job) for job in jobs] == [5, 0, 0, 0, 4]


def test_its_broker_turns_an_mqtt_5_client_away_at_once(tmp_path):
    with embedded(tmp_path) as broker:
        command = [need_program("mosquitto_sub"), "-V", "5", "-t", "any", "-h", "127.0.0.1", "-p"]
        result = subprocess.run([*command, str(broker.port)], capture_output=True, timeout=30)
    assert b"protocol version" in result.stderr.lower()
    assert broker.log() == ""


@pytest.mark.parametrize("seed", range(2))
def test_its_buyers_put_slotprice_ahead_within_a_minutes_jobs(seed):
    market, demand = fast_market(FAST_SLOT_SECONDS), true_demand()
    jobs = replace(Jobs.draw(demand, 2_500, seed, JOBS_A_SLOT), buyers="mixed")
    sales, score = (
        replay(jobs, market, market.make_learner(seed)),
        Score(market, demand, JOBS_A_SLOT),
    )
    assert "not ahead" in verdict(score)
    paid = np.bincount(sales.jobs, sales.prices_micros / 1e6, len(jobs))
    for *job, price in zip(
        jobs.slots, jobs.lengths, jobs.values, jobs.max_delays, paid, strict=True
    ):
        score.add(Job(*job), price)
    assert score.total.daemon > 1.1 * score.total.flat
    assert score.recent.daemon > 1.1 * score.recent.today
    assert re.match(r"slotprice earned \d+% more than today's price", verdict(score))
