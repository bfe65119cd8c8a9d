"""Two real daemons on one PostgreSQL sell two markets to one client with a credit limit."""

import itertools
import random
from decimal import Decimal

from tests.support.brokers import mosquitto
from tests.support.business import Business
from tests.support.crowd import market_of_offers
from tests.support.daemon import KNOWN_DEMAND
from tests.support.programs import wait_until
from tests.support.scripts import bookkeeping

MARKETS = dict.fromkeys("ab", market_of_offers(slot_seconds=0.1, servers=8, learning=KNOWN_DEMAND))
CLIENT, LIMIT = "buyer0", 30


def payments():
    """Too few for all that the client would buy, so both markets compete for each."""
    for number in itertools.count():
        yield {"type": "payment", "client": CLIENT, "amount": "12", "id": f"wire-{number}"}


def sold_by(daemon):
    return [sample.labels["market"] for sample in daemon.samples("slotprice_revenue_total")]


def test_a_credit_limit_holds_across_markets_replicas_and_a_failover(
    tmp_path, postgres, api_daemon
):
    def meets_the_limit_everywhere(daemons):
        """Until each market has sold through each API, and has declined for want of credit."""
        sales, replies = len(crowd.http_sales), len(crowd.log.replies)
        ways = {(daemon.api_url, name) for daemon in daemons for name in MARKETS}

        def declining():
            said = crowd.log.replies[replies:]
            return {key[0] for key, reply, _ in said if reply.get("reason") == "credit"}

        wait_until(lambda: ways <= set(crowd.http_sales[sales:]), "a sale by every way")
        wait_until(lambda: declining() == set(MARKETS), "the limit in every market")

    def wait_for_spread():
        wait_until(lambda: sorted(map(sold_by, daemons)) == [["a"], ["b"]], "a market for each")

    settings = {"markets": MARKETS, "ledger": {"url": postgres.new_database(), "lease_seconds": 2}}
    with mosquitto(tmp_path) as broker:
        killed, survivor = daemons = [api_daemon(broker, name=n, **settings).spawn() for n in "xy"]
        wait_for_spread()
        crowd = Business(broker.port, daemons, MARKETS, clients=1, offers=MARKETS)
        crowd.command({"type": "set-client", "client": CLIENT, "credit_limit": str(LIMIT)})
        for seed in range(2):  # Each pair uses the same references, through either replica.
            crowd.add_operator(payments(), 0.05)
            crowd.add_operator(bookkeeping(random.Random(seed), crowd.log, [CLIENT], ["USD"]), 0.1)
        with crowd:
            meets_the_limit_everywhere(daemons)
            killed.kill()
            meets_the_limit_everywhere([survivor])
            killed.start()
            wait_for_spread()
            meets_the_limit_everywhere(daemons)
        rows = crowd.audit(survivor)
    assert sum(Decimal(row["price"]) for row in rows) > 3 * LIMIT
