"""Takes the simulation's servers out and puts them back, by its config and by commands.

It notes for the auditor when each outage may have applied, and when it certainly did.
"""

from dataclasses import dataclass
from datetime import datetime

from daemon.config import Config
from daemon.protocol.times import timestamp
from tests.support.auditor.evidence import ALWAYS, LAST_NUMBER, NEVER, Outage, Sighting


@dataclass(eq=False)
class _Plan:
    fields: dict
    outage: Outage
    is_certain: bool = False
    is_gone: bool = False
    sighting: Sighting | None = None


class Maintenance:
    def __init__(self, ledger_url, markets, draw, clock, log):
        self._ledger_url, self._markets = ledger_url, markets
        self._draw, self._clock, self._log = draw, clock, log
        self._plans, self._in_config = [], {}
        self._records = dict.fromkeys(markets, 0)
        self._latest = ALWAYS
        self.config = self._config()

    def change_config(self):
        name = self._draw.choice(
            [name for name, keys in self._markets.items() if "servers" in keys]
        )
        if old := self._in_config.pop(name, None):
            old.is_certain, old.is_gone = False, True
        if self._draw.random() < 0.8:
            self._in_config[name] = plan = self._plan(name)
            plan.is_certain = True
        self.config = self._config()

    def commands(self, market):
        """The script of an operator who blocks and pauses that market."""
        draw = self._draw
        while True:
            yield draw.randint(0, 40)
            if draw.random() < 0.3:
                yield {"type": "pause", "market": market}
                yield draw.randint(5, 20)
                yield {"type": "resume", "market": market}
                continue
            yield {"type": "block", "market": market, "servers": [0], "dry_run": True}
            plan = self._plan(market)
            answer = yield {"type": "block", "market": market, **plan.fields}
            assert "blocks" in answer or "in the past" in answer["message"], answer
            plan.is_certain = "blocks" in answer
            yield draw.randint(0, 20)
            plan.is_certain = False
            yield {"type": "unblock", "market": market, "servers": plan.fields["servers"]}
            # One that had run out is not there to unblock, and returns if the clock goes back.
            plan.is_gone = self._latest < plan.outage.until

    def watch_clock(self):
        self._latest = max(self._latest, _at(self._clock.wall))

    def saw_tended(self, market, records, ledger_us, *, has_broker):
        """After a step that brought that market up to date, under the present config."""
        self._records[market] = records
        for plan in [each for each in self._plans if each.outage.market == market]:
            outage = plan.outage
            if plan.is_gone:
                outage.numbers = range(outage.numbers.start, records + 1)
                self._plans.remove(plan)
            elif plan.is_certain and self._is_unexpired(plan):
                if plan.sighting:
                    plan.sighting.numbers = range(plan.sighting.numbers.start, records + 1)
                times = _at(self._clock.wall), _at(ledger_us)
                plan.sighting = Sighting(outage, range(records, records + 1), *times, has_broker)
                self._log.sightings.append(plan.sighting)

    def _is_unexpired(self, plan):
        """A block that has run out may be forgotten, which an outage in the config is not."""
        return plan in self._in_config.values() or self._latest < plan.outage.until

    def _plan(self, market):
        draw, servers = self._draw, range(self.config.markets[market].servers)
        fields = {"servers": draw.sample(servers, min(len(servers), 2))}
        outage = Outage(market, set(fields["servers"]), ALWAYS, NEVER)
        outage.numbers = range(self._records[market] + 1, LAST_NUMBER)
        if draw.random() < 0.6:
            fields["from"] = timestamp(self._clock.wall + 1000 * draw.randint(-300, 900))
            outage.since = datetime.fromisoformat(fields["from"])
        if draw.random() < 0.5:
            fields["until"] = timestamp(self._clock.wall + 1000 * draw.randint(1000, 4000))
            outage.until = datetime.fromisoformat(fields["until"])
        self._log.outages.append(outage)
        self._plans.append(plan := _Plan(fields, outage))
        return plan

    def _config(self):
        markets = {
            name: keys | {"outages": [plan.fields] if (plan := self._in_config.get(name)) else []}
            for name, keys in self._markets.items()
        }
        return Config.model_validate({"ledger": {"url": self._ledger_url}, "markets": markets})


def _at(time_us):
    return datetime.fromisoformat(timestamp(time_us))
