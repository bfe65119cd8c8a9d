"""`slotprice report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath, MarketName
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files.output import check_output, open_output
from daemon.ledger import make_ledger
from daemon.ledger.backup import connected
from daemon.report import words
from daemon.report.as_json import as_json
from daemon.report.gather import gather
from daemon.report.page import report_page
from daemon.report.today import AtToday


def command(
    config_path: ConfigPath,
    market: MarketName = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the report as a web page.")
    ] = None,
    prints_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Say what a live market has learned and earned. The daemon may be running."""
    config = load_config(config_path)
    name, market_config = config.market(market)
    if out:
        check_output(out)
        for source in (config_path, market_config.learning.demand):
            if source and out.exists() and out.samefile(source):
                raise InputError(f"will not write {out}: the market's settings are read from it")
    with connected(make_ledger(config.ledger), write=False) as ledger:
        report = gather(ledger, name, market_config)
    if out:
        with open_output(out) as file:
            file.write(report_page(report))
    if prints_json:
        print(json.dumps(as_json(report), indent=2))
        return
    print(words.verdict(report.at_today))
    if isinstance(report.at_today, AtToday):
        print(words.comparison(report.at_today, market_config.currency))
    print(f"Wrote {out}." if out else "For the whole report, add --out FILE.html or --json.")
