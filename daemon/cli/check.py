"""`slotprice check`."""

from daemon.check.ledger import check_ledger
from daemon.check.market import describe_market
from daemon.cli.options import ConfigPath
from daemon.config import load_config
from daemon.protocol.topics import Topics
from daemon.transport.tls import tls_context


def command(config_path: ConfigPath) -> None:
    """Validate a config, and say what it will sell, and which bookings it would move or cancel."""
    config = load_config(config_path)
    tls_context(config.mqtt)
    ledger_state, servers = check_ledger(config)
    print(f"{config_path} is valid.")
    print(f"Broker: {config.mqtt.address} (not contacted)")
    print(f"Ledger: {config.ledger.address} ({ledger_state})")
    print(f"HTTP:   {config.http.listen}")
    for name, market in config.markets.items():
        print(f"\nMarket {name}, at {Topics(config.mqtt.prefix).request(name, '<client>')}")
        for sentence in (*describe_market(market, config), *servers[name]):
            print(f"  {sentence}")
