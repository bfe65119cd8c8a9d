"""A seller on a real ledger with a clock that the test moves: the daemon without its network."""

import json
import pickle

from daemon.config import Config
from daemon.ledger import make_ledger
from daemon.protocol.parse import parse_request
from daemon.service.mqtt.request_queue import QueuedRequest
from daemon.service.selling.clock import Clock
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import StepInput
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


def run_refits(output):
    return [r._replace(pickled=pickle.dumps(pickle.loads(r.pickled)())) for r in output.refits]


class Bench:
    def __init__(self, config, clock=None):
        self.clock = clock or ManualClock()
        self.ledger = make_ledger(config.ledger)
        self.seller = Seller(config, self.ledger, self.clock)
        self.published = []
        self._refits = []
        try:
            self.seller.start()
            self.step()
        except BaseException:
            self.ledger.close()
            raise

    def step(self, **inputs):
        output = self.seller.step(
            StepInput(**{"heard_at": self.clock.seconds, **inputs}, refits=self._refits)
        )
        self._refits = run_refits(output)
        self.published += output.messages
        return output

    def wait(self, seconds, **inputs):
        for _ in range(round(seconds * 2)):
            self.clock.sleep(0.5)
            self.step(**inputs)

    def ask(self, request, client="alice"):
        parsed = parse_request(json.dumps(request).encode(), self.seller.config.limits)
        output = self.step(requests=[QueuedRequest("gpu", client, parsed, 0)])
        replies = [json.loads(m.payload) for m in output.messages if "/reply/" in m.topic]
        return replies[0] if replies else None

    def view(self):
        return self.seller.views()[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.seller.close()
