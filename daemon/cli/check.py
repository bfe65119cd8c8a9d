"""`slotprice check`."""

import ssl

from daemon.check.ledger import check_ledger
from daemon.check.market import describe_market
from daemon.cli.options import ConfigPath
from daemon.config import load_config
from daemon.protocol.topics import Topics
from daemon.service.api.credentials import load_certificate
from daemon.transport.tls import tls_context
from daemon.wording import counted

_IN_CLEAR = (
    "  WARNING: tokens will cross the network in clear. Set api.cert_file and api.key_file, or put"
    " a TLS proxy in front."
)


def command(config_path: ConfigPath) -> None:
    """Validate a config, and say what it will sell, and which bookings it would move or cancel."""
    config = load_config(config_path)
    tls_context(config.mqtt)
    if config.api and config.api.cert_file:
        load_certificate(config.api, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    ledger_state, servers = check_ledger(config)
    warnings = sum(each.startswith("WARNING") for found in servers.values() for each in found)
    warnings += bool(config.api and config.api.sends_tokens_in_clear)
    but = f", but see {counted(warnings, 'warning')} below" if warnings else ""
    print(f"{config_path} is valid{but}.")
    print(f"Broker: {f'{config.mqtt.address} (not contacted)' if config.mqtt.enabled else 'none'}")
    print(f"Ledger: {config.ledger.address} ({ledger_state})")
    print(f"HTTP:   {config.http.listen} (the status page and the metrics)")
    if api := config.api:
        print(f"API:    {api.scheme}://{api.listen} (orders, `slotprice admin` and the web pages)")
        if api.sends_tokens_in_clear:
            print(_IN_CLEAR)
    for name, market in config.markets.items():
        topic = Topics(config.mqtt.prefix).request(name, "<client>")
        print(f"\nMarket {name}, at {topic if config.mqtt.enabled else f'/v1/markets/{name}'}")
        for sentence in (*describe_market(market, config), *servers[name]):
            print(f"  {sentence}")
