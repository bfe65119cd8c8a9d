"""`slotprice init`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli import backtest_options as shared
from daemon.cli.log_options import BookedTime, LogReading
from daemon.cli.options import with_group
from daemon.errors import InputError

if TYPE_CHECKING:
    from daemon.backtest.suggest import Terms

_TEMPLATE = """\
# `slotprice check --config FILE` says what this sells. Relative paths start at this file.

[mqtt]
url = "mqtt://127.0.0.1:1883"  # also mqtts://, ws:// and wss://
# username = "slotprice"
# password_file = "mqtt-password"  # or set SLOTPRICE_MQTT__PASSWORD

[http]
listen = "127.0.0.1:9464"  # the status page, /metrics, /healthz and /readyz

[ledger]
url = "sqlite:///ledger.db"  # or sqlite:////absolute/path.db, or postgresql://...

# Add a section for each thing that you sell.
{reasons}[markets.main]
slot_seconds = {slot_seconds}  # the unit of time on sale
lengths = {lengths}  # what is on the menu, in slots
max_delay = {max_delay}  # the latest start ever quoted, in slots
# One server for an hour: what you charge today, and the least and most ever to be quoted.
per_hour = {{ today = {rates.today:f}, min = {rates.min:f}, max = {rates.max:f} }}
currency = "USD"
servers = {servers}  # identical servers behind the one menu
{sizes}  # servers for one job; prices are for each server
starts = 2  # also offer a later start for less, where that pays
release = {release}  # whether a buyer may give back the rest of its time, with no refund

[markets.main.learning]
mode = "adaptive"  # or "grid" with samples = N, or "off" with a demand file
# demand = "demand.csv"  # with "adaptive", a starting guess
"""


@with_group("reading", LogReading)
def command(
    log_path: Annotated[
        Path | None,
        typer.Argument(metavar="[JOBS]", help="A job log to suggest the market's terms from."),
    ] = None,
    config_path: Annotated[
        Path, typer.Option("--config", "-c", metavar="FILE", help="The file to write.")
    ] = Path("slotprice.toml"),
    assume_price: Annotated[
        float | None,
        typer.Option(
            metavar="PRICE",
            callback=shared.within(1e-6, 1e9),
            help="Today's price for a server an hour, or what a typical job would pay.",
        ),
    ] = None,
    slot_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=shared.within(0.01, 31 * 86_400),
            help="Use this length of slot, and fit the rest to it.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    *,
    reading: LogReading,
) -> None:
    """Write a commented, working config. From a job log, suggest its slot, lengths and sizes."""
    from daemon.backtest.suggest import starting_terms, suggested_terms
    from daemon.files import open_output, read_job_log

    if log_path and os.path.realpath(log_path) == os.path.realpath(config_path):
        raise InputError(f"will not write {config_path}: it is the log")
    if os.path.isfile(config_path) and not force:  # noqa: PTH113 (Path.is_file can raise)
        raise InputError(f"{config_path} exists. Pass --force to replace it, or another --config")
    if log_path is None:
        terms = starting_terms(slot_seconds, assume_price)
        for reason in terms.reasons:
            print(reason)
    else:
        options = reading.checked()
        log = read_job_log(log_path, options)
        if reading.size_column and log.sizes and log.sizes.problem:
            raise InputError(log.sizes.problem)
        terms = suggested_terms(log, slot_seconds, assume_price, with_sizes=True)
        print(*log.facts(), *terms.reasons, sep="\n", end="\n\n")
    with open_output(config_path) as file:
        file.write(_config_text(terms, release=reading.book is BookedTime.LIMIT))
    print(f"Wrote {config_path}: {terms.describe()}.")
    print(f"Edit it, then run: slotprice check --config {shlex.quote(str(config_path))}")


def _config_text(terms: "Terms", *, release: bool) -> str:
    return _TEMPLATE.format(
        reasons="".join(f"# {reason}\n" for reason in terms.reasons),
        slot_seconds=f"{terms.slot_seconds:.6f}".rstrip("0").rstrip("."),
        lengths=list(terms.lengths),
        max_delay=terms.max_delay,
        rates=terms.per_hour,
        servers=terms.servers,
        sizes=f"sizes = {list(terms.sizes)}" if terms.sizes else "# sizes = [1, 2, 4]",
        release=str(release).lower(),
    )
