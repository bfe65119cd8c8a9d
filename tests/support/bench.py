"""A seller on a real ledger with a clock that the test moves: the daemon without its network."""

import json
import pickle

from daemon.billing.statement import Period
from daemon.config import Config, Limits
from daemon.ledger import make_ledger
from daemon.ledger.journal import entries_during
from daemon.protocol.encode_accounts import result_fields
from daemon.protocol.operator import COMMANDS, RUNNER_COMMANDS
from daemon.protocol.parse import parse_object, parse_request
from daemon.protocol.results import ServersResult
from daemon.protocol.topics import Topics
from daemon.service.mqtt.messages import menu_message, messages_of
from daemon.service.selling.blocking import worked_out
from daemon.service.selling.clock import Clock
from daemon.service.selling.open_market import TICK_SECONDS
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import Call, StepInput, Subscriptions
from tests.support.daemon import KNOWN_DEMAND, market

TOPICS = Topics("slotprice")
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


def call(request, client="alice", market="gpu"):
    """As if it had come over MQTT."""
    return Call(market, client, parse_request(json.dumps(request).encode(), Limits()), 0)


def messages(output):
    return list(messages_of(output, TOPICS))


def run_refits(output):
    return [r._replace(pickled=pickle.dumps(pickle.loads(r.pickled)())) for r in output.refits]


class MenuBroker:
    """As much of a broker as claims need: retained menus, passed on in one order."""

    def __init__(self):
        self.retained, self.sessions = {}, []

    def connect(self):
        self.sessions.append(MenuSession(self))
        return self.sessions[-1]

    def post(self, market, payload):
        self.retained[market] = payload
        for session in self.sessions:
            if market in session.subscribed.menus:
                session.heard.append((market, payload))


class MenuSession:
    def __init__(self, broker):
        self.broker, self.subscribed, self.heard = broker, Subscriptions(), []

    def deliver(self, inputs, wanted):
        if inputs.connection_changed or not inputs.connected:
            self.subscribed, self.heard = Subscriptions(), []
        if inputs.connected:
            new = (wanted.menus - self.subscribed.menus) & self.broker.retained.keys()
            self.heard += [(market, self.broker.retained[market]) for market in sorted(new)]
            self.subscribed = inputs.subscribed = wanted
        for name, payload in self.heard:
            inputs.add_menu(name, payload)
        self.heard = []

    def publish(self, message):
        if message.retain:
            self.broker.post(message.topic.split("/")[2], message.payload)


class Bench:
    """`broker` is the MenuBroker that it shares with other benches, if any."""

    def __init__(self, config, clock=None, broker=None, instance="bench", *, settle=True):
        self.session = (broker or MenuBroker()).connect()
        self.clock = clock or ManualClock()
        self.ledger = make_ledger(config.ledger)
        self.seller = Seller(config, self.ledger, self.clock, instance)
        self.published = []
        self._url = config.ledger.url.get_secret_value()
        self._refits = []
        try:
            self.seller.start()
            if settle:
                self.settle()
        except BaseException:
            self.ledger.close()
            raise

    def step(self, **inputs):
        return self.take(self.seller.step(self.inputs(**inputs)))

    def inputs(self, **inputs):
        inputs = StepInput(**{"heard_at": self.clock.seconds, **inputs}, refits=self._refits)
        self.session.deliver(inputs, self.seller.subscriptions)
        return inputs

    def take(self, output):
        self._refits = run_refits(output)
        self.publish(messages(output))
        return output

    def publish(self, some):
        self.published += some
        for message in some:
            self.session.publish(message)

    def settle(self):
        """Enough ticks to open a market, claim it, and hear the claim come back."""
        for _ in range(3):
            self.step()
            self.clock.seconds += TICK_SECONDS

    def skip(self, seconds):
        """Lets that time pass at once. On PostgreSQL the lease may run out, and is taken again."""
        self.clock.sleep(seconds)
        self.settle()

    def wait(self, seconds, **inputs):
        for _ in range(round(seconds * 2)):
            self.clock.sleep(0.5)
            self.step(**inputs)

    def ask(self, request, client="alice", market="gpu"):
        output = self.step(calls=[call(request, client, market)])
        replies = [json.loads(m.payload) for m in messages(output) if "/reply/" in m.topic]
        return replies[0] if replies else None

    def reload(self, **keys):
        """Returns what the next step publishes."""
        self.post(self.seller.reconfigure(make_config(self._url, **keys)))
        return [(m.topic.split("/", 3)[3], json.loads(m.payload)) for m in messages(self.step())]

    def post(self, menus):
        self.publish([menu_message(menu, TOPICS) for menu in menus])

    def admin(self, name, **fields):
        """Gives one of the operator's commands, and returns what the API would answer."""
        body = parse_object(json.dumps(fields).encode(), 16)
        command = next(
            each for each in COMMANDS + RUNNER_COMMANDS if each.name == name
        ).model_validate(body)
        ticket = object()
        answers = self.step(calls=[Call(fields.get("market", ""), "operator", command, 0, ticket)])
        while not (found := [each for each in answers.answers if each.call.ticket is ticket]):
            self.clock.seconds += TICK_SECONDS
            answers = self.step()
        result = found[0].result
        result = worked_out(result) if isinstance(result, ServersResult) else result
        return result_fields(result, self.seller.config.currencies)

    def entries(self):
        return list(entries_during(self.ledger, Period()))

    def view(self):
        return self.seller.views()[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.seller.close()
