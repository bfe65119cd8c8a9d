"""`slotprice init`."""

import asyncio
import json
import math
import os
import shlex
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.buyer.words import duration
from daemon.cli import backtest_options as shared
from daemon.cli.log_options import BookedTime, LogReading
from daemon.cli.options import with_group
from daemon.config.running import LEAST_SLURM_SECONDS
from daemon.errors import InputError
from daemon.wording import HOUR_SECONDS

if TYPE_CHECKING:
    from daemon.backtest.suggest import Terms
    from daemon.runner.partition import Stock

_UNITS_US = {"d": 86_400 * 10**6, "h": 3_600 * 10**6, "m": 60 * 10**6, "s": 10**6}
_TEMPLATE = """\
# `slotprice check --config FILE` says what this sells. Relative paths start at this file.

[api]  # for buyers over HTTP, and for `slotprice admin`
listen = "127.0.0.1:8480"  # to serve other machines, also set cert_file and key_file
operator_token_file = "operator.token"  # made at the first start

[mqtt]
# enabled = false  # sell over HTTP alone, and do not look for a broker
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
lengths = {{ min = {shortest}, max = {longest} }}  # any whole number of slots between these
max_delay = {max_delay}  # the latest start ever quoted
# One server for an hour: what you charge today, and the least and most ever to be quoted.
per_hour = {{ today = {rates.today:f}, min = {rates.min:f}, max = {rates.max:f} }}
currency = "USD"
servers = {servers}  # identical servers behind the one menu
{sizes}  # servers for one job; prices are for each server
starts = 2  # also offer a later start for less, where that pays
release = {release}  # whether a buyer may give back the rest of its time, with no refund
# book_ahead = "90d"  # let buyers choose a start up to this far ahead
{extend}extend = true  # let buyers make a booking longer
# free_cancel = "24h"  # refund a booking that is released this long before its start

[markets.main.learning]
mode = "adaptive"  # or "grid" with samples = N, or "off" with a demand file
# demand = "demand.csv"  # with "adaptive", a starting guess
"""
_SLURM_TEMPLATE = """
[markets.main.slurm]
partition = {partition}
{gpus}# Only a client with Slurm users or a Slurm account can buy. Map each here, or with
# `slotprice admin client set NAME --slurm-users USER`.
# users = {{ acme = ["alice", "bob"] }}
# accounts = {{ lab-1 = "physics" }}
"""
_SLURM_STEPS = """\
Edit it as you like. Then compare it with the cluster, start selling, and let a client buy:
  slotprice runner --check {config}
  slotprice run {config} &
  slotprice runner {config} &
  slotprice admin client set acme --slurm-users USER {config}
  slotprice admin client token acme {config}"""
_NEXT_STEPS = """\
Edit it as you like; `slotprice check {config}` says what it sells.
Then start the daemon, make a token for a client, and buy:
  slotprice run {config} &
  export SLOTPRICE_TOKEN=$(slotprice admin client token acme {config})
  export SLOTPRICE_URL=http://127.0.0.1:8480
  slotprice menu
  slotprice buy --for {length} --max-price {rate:f}/h"""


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
            help="Today's price for a server for an hour. Default: what the log was billed.",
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
    servers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="How many servers you have. Default: the log's header, or else its peak.",
        ),
    ] = None,
    from_slurm: Annotated[
        str | None,
        typer.Option(metavar="PARTITION", help="Sell the nodes of this Slurm partition."),
    ] = None,
    gpus: Annotated[
        bool, typer.Option("--gpus", help="With --from-slurm, sell each GPU by itself.")
    ] = False,
    *,
    reading: LogReading,
) -> None:
    """Write a commented, working config. From a job log, suggest terms that sell all of it."""
    from daemon.backtest.suggest import starting_terms, suggested_terms
    from daemon.config.market_keys import MAX_SERVERS
    from daemon.files import open_output, read_job_log

    stock = _stock(from_slurm, servers, gpus=gpus)
    servers = len(stock.servers) if stock else servers
    if servers and servers > MAX_SERVERS:
        raise InputError(f"--servers must be at most {MAX_SERVERS:,}, the most that a market has")
    if log_path and os.path.realpath(log_path) == os.path.realpath(config_path):
        raise InputError(f"will not write {config_path}: it is the log")
    if os.path.isfile(config_path) and not force:  # noqa: PTH113 (Path.is_file can raise)
        raise InputError(f"{config_path} exists. Pass --force to replace it, or another --config")
    if log_path is None:
        terms = starting_terms(slot_seconds, assume_price, servers)
        for reason in terms.reasons:
            print(reason)
    else:
        options = reading.checked()
        log = read_job_log(log_path, options)
        if reading.size_column and log.sizes and log.sizes.problem:
            raise InputError(log.sizes.problem)
        terms = suggested_terms(log, slot_seconds, assume_price, with_sizes=True, servers=servers)
        print(*log.facts(), *terms.reasons, sep="\n", end="\n\n")
    if stock:
        terms, notes = _fitted_to_slurm(terms, stock)
        for note in notes:
            print(note)
    with open_output(config_path) as file:
        file.write(_config_text(terms, stock, release=reading.book is BookedTime.LIMIT))
    print(f"Wrote {config_path}: {terms.describe()}.")
    print(_next_steps(terms, config_path, _SLURM_STEPS if stock else _NEXT_STEPS))


def _stock(partition: str | None, servers: int | None, *, gpus: bool) -> "Stock | None":
    if partition is None:
        if gpus:
            raise InputError("--gpus needs --from-slurm")
        return None
    if servers:
        raise InputError("give --servers or --from-slurm, not both")
    from daemon.runner.partition import stock_of

    return asyncio.run(stock_of(partition, gpus=gpus))


def _fitted_to_slurm(terms: "Terms", stock: "Stock") -> tuple["Terms", list[str]]:
    """With only the lengths and sizes that the partition can run, and what to tell the user."""
    slot, notes = terms.slot_seconds, list(stock.notes)
    least = math.ceil(LEAST_SLURM_SECONDS / slot)
    longest = max(terms.lengths["max"], least)
    if longest * slot > stock.most_seconds:
        longest = int(stock.most_seconds / slot)
        notes.append("The longest length is cut to the partition's MaxTime.")
    if longest < least:
        raise InputError(
            f"the MaxTime of the partition {stock.partition} is too short to sell any time in it:"
            " raise it, or choose another partition"
        )
    lengths = {"min": min(max(terms.lengths["min"], least), longest), "max": longest}
    sizes = terms.sizes and {"max": min(terms.sizes["max"], terms.servers)}
    return replace(terms, lengths=lengths, sizes=sizes), notes


def _next_steps(terms: "Terms", config_path: Path, steps: str) -> str:
    """With an order that the new market will book: an hour, or the length nearest to it."""
    shortest, longest = (terms.lengths[end] * terms.slot_seconds for end in ("min", "max"))
    return steps.format(
        config=f"--config {shlex.quote(str(config_path))}",
        length=duration(round(min(max(HOUR_SECONDS, shortest), longest), 6)),
        rate=terms.per_hour.max,
    )


def _config_text(terms: "Terms", stock: "Stock | None", *, release: bool) -> str:
    slot_us = round(terms.slot_seconds * 1e6)
    text = _TEMPLATE.format(
        reasons="".join(f"# {reason}\n" for reason in terms.reasons),
        slot_seconds=f"{terms.slot_seconds:.6f}".rstrip("0").rstrip("."),
        shortest=_duration(terms.lengths["min"], slot_us),
        longest=_duration(terms.lengths["max"], slot_us),
        max_delay=_duration(terms.max_delay, slot_us),
        rates=terms.per_hour,
        servers=_listed(stock.servers) if stock else terms.servers,
        extend="" if stock else "# ",
        sizes=f"sizes = {{ max = {terms.sizes['max']} }}"
        if terms.sizes
        else "# sizes = { max = 4 }",
        release=str(release).lower(),
    )
    if stock:
        gpus = "gpus = true  # each server is one GPU\n" * stock.are_gpus
        text += _SLURM_TEMPLATE.format(partition=json.dumps(stock.partition), gpus=gpus)
    return text


def _listed(names: list[str]) -> str:
    lines = textwrap.wrap(
        json.dumps(names)[1:-1], 96, break_on_hyphens=False, break_long_words=False
    )
    return f"[{lines[0]}]" if len(lines) == 1 else "[\n  {},\n]".format("\n  ".join(lines))


def _duration(slots: int, slot_us: int) -> str:
    """As TOML: in the largest unit that holds it exactly, or else as a number of slots."""
    for unit, unit_us in _UNITS_US.items():
        count, rest = divmod(slots * slot_us, unit_us)
        if not rest and count < 10**9:
            return f'"{count}{unit}"'
    return str(slots)
