"""A desk on a real ledger with a clock that the test moves: the daemon without its network."""

import json
import pickle

from daemon.config import Config
from daemon.ledger import make_ledger
from daemon.protocol.parse import parse_request
from daemon.service.mqtt.request_queue import Letter
from daemon.service.selling.clock import Clock
from daemon.service.selling.seller import Desk
from daemon.service.selling.step import News
from tests.support.daemon import KNOWN_DEMAND, market

NOON_US = 1_767_614_400_000_000  # 2026-01-05T12:00:00Z


class ManualClock(Clock):
    def __init__(self):
        self.wall, self.seconds = NOON_US, 0.0

    def wall_us(self):
        return self.wall

    def steady(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds
        self.wall += round(seconds * 1e6)


def make_config(ledger_url, **keys):
    markets = {"gpu": market(**{"learning": KNOWN_DEMAND, **keys})}
    return Config.model_validate({"ledger": {"url": ledger_url}, "markets": markets})


def run_refits(work):
    return [r._replace(pickled=pickle.dumps(pickle.loads(r.pickled)())) for r in work.refits]


class Bench:
    def __init__(self, config, clock=None):
        self.clock = clock or ManualClock()
        self.ledger = make_ledger(config.ledger)
        self.desk = Desk(config, self.ledger, self.clock)
        self.published = []
        self._refits = []
        try:
            self.desk.start()
            self.step()
        except BaseException:
            self.ledger.close()
            raise

    def step(self, **news):
        work = self.desk.step(News(**{"heard_at": self.clock.seconds, **news}, refits=self._refits))
        self._refits = run_refits(work)
        self.published += work.messages
        return work

    def wait(self, seconds, **news):
        for _ in range(round(seconds * 2)):
            self.clock.sleep(0.5)
            self.step(**news)

    def ask(self, request, client="alice"):
        parsed = parse_request(json.dumps(request).encode(), self.desk.config.limits)
        work = self.step(letters=[Letter("gpu", client, parsed, 0)])
        replies = [json.loads(m.payload) for m in work.messages if "/reply/" in m.topic]
        return replies[0] if replies else None

    def view(self):
        return self.desk.views()[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.desk.close()
