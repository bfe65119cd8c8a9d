"""Entries, invoices and explanations, from a ledger that the real seller wrote."""

import csv
import io
import json
import os
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from daemon.billing.entries import Entry, basis_of
from daemon.billing.explanation import explanation
from daemon.billing.months import Month
from daemon.cli.ledger import app
from daemon.cli.ledger_options import reading
from daemon.config import Config, load_config
from daemon.errors import InputError
from daemon.ledger.invoices import read_invoices
from daemon.ledger.sales import all_sales
from daemon.ledger.schema import FORMAT
from daemon.market.messages import Pricing
from daemon.report.earnings import earnings
from tests.support.bench import Bench, ManualClock, make_config
from tests.support.buyer import order, release
from tests.support.daemon import market, slotprice, toml
from tests.support.stored import load_fixture

CLIENT, MARKUP, FORMULA = "café", "<img src=x onerror=alert(1)>", "=1+1"
BILLING = {
    "time_zone": "Europe/Berlin",
    "name": "Example Compute",
    "address": "1 Example Street\n10115 Berlin",
    "tax_rate": 19,
    "tax_name": "VAT",
    "tax_id": "DE000000000",
    "note": "Please pay within 14 days.",
}
IN_ASCII = {"env": os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}, "encoding": "utf-8"}
APRIL_US = Month(2026, 4).period(ZoneInfo("Europe/Berlin")).from_us


def fixed_price(currency, rate):
    return {
        "slot_seconds": 3600,
        "currency": currency,
        "servers": 4,
        "sizes": [1, 2],
        "lengths": {"min": "1h", "max": "1d"},
        "max_delay": 12,
        "per_hour": {"today": rate, "min": rate, "max": rate},
        "extend": True,
        "release": True,
    }


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Sales on both sides of the end of March in Berlin, just after daylight saving began."""
    folder, clock = tmp_path_factory.mktemp("books"), ManualClock()
    settings = {
        "ledger": {"url": f"sqlite:///{folder}/ledger.db"},
        "billing": BILLING,
        "markets": {"gpu": fixed_price("EUR", 2.4), "tokyo": fixed_price("JPY", 300)},
    }
    clock.wall = APRIL_US - 1800 * 10**6
    with Bench(Config.model_validate(settings), clock) as bench:
        job = {"market": "gpu", "client": CLIENT}
        bench.admin("set-client", client=CLIENT, discount=10)
        bench.ask(order("train", 4, size=2), CLIENT)
        bench.ask({"type": "extend", "job": "train", "length": 6, "max_price": "99"}, CLIENT)
        bench.ask(order(MARKUP), CLIENT)
        bench.ask(release(MARKUP), CLIENT)
        bench.ask(order(FORMULA, max_price="999"), CLIENT, "tokyo")
        for ref in ("a", "b"):
            bench.admin("credit", client=CLIENT, amount="1.005", id=ref, currency="EUR")
        bench.admin("payment", client=CLIENT, amount=10, id="+bank", currency="EUR", reason="@b")
        clock.sleep(3600)
        bench.admin("refund", **job, job="train", amount=3, id="r1", reason="slow disk")
        bench.admin("cancel", **job, job="train", refund="none", author="night shift")
        bench.ask(order("other"), "lab-1")
    (path := folder / "slotprice.toml").write_text(toml(settings))
    return path


def run(config, *arguments):
    arguments = [*map(str, arguments), "--config", str(config)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def as_json(config, *arguments):
    return json.loads(run(config, *arguments, "--json"))


def as_rows(config, *arguments):
    return list(csv.DictReader(io.StringIO(run(config, *arguments))))


def invoices(config, month):
    return as_json(config, "invoice", "--client", CLIENT, "--month", month)["invoices"]


def entries_add_up(config, *filters):
    """Returns how many there are."""
    rows, lines = as_rows(config, "entries", *filters), as_json(config, "statement", *filters)
    for total in lines["totals"]:
        amounts = (Decimal(row["amount"]) for row in rows if row["currency"] == total["currency"])
        assert -sum(amounts) == Decimal(total["due"])
    assert len(as_json(config, "entries", *filters)["entries"]) == len(rows)
    return len(rows)


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ([], 10),
        (["--month", "2026-03"], 7),
        (["--from", "2026-04-01"], 3),
        (["--from", "2026-04-01T00:00Z"], 0),
        (["--market", "gpu", "--client", CLIENT], 5),
    ],
)
def test_the_entries_add_up_to_the_statement(config, filters, count):
    assert entries_add_up(config, *filters) == count


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_the_books_of_every_format_agree(tmp_path, ledger_url, number):
    first = next(csv.DictReader(load_fixture(number, ledger_url).splitlines()))
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": market()}}))
    parts = [entries_add_up(config, end, "2026-01-05T13:00") for end in ("--from", "--until")]
    assert sum(parts) == entries_add_up(config) > 30
    whose = "--client", first["client"]
    (bill,) = as_json(config, "invoice", *whose, "--month", "2026-01")["invoices"]
    assert Decimal(bill["due"]) == Decimal(as_json(config, "statement", *whose)["totals"][0]["due"])
    told = as_json(config, "explain", *whose, "--market", "gpu", "--job", first["job"])
    assert ("no more is known" in told["explanation"][0]) == (number < 3)


def test_the_statement_csv_gains_columns_only_when_asked_or_needed(config):
    def rows(*options):
        return as_rows(config, "statement", "--format", "csv", "--month", *options)

    assert list(rows("2026-04")[0])[-1] == "due"
    assert rows("2026-04", "--detail")[0]["cancelled_server_hours"] == "12"
    march = rows("2026-03")[0]
    sums = [march[name] for name in ("charges", "credits", "payments", "due")]
    assert sums == ["28.08", "2.01", "10", "16.07"]


def test_each_currency_has_an_invoice_that_carries_over_to_the_next_month(config):
    (euros, yen), (april, _) = invoices(config, "2026-03"), invoices(config, "2026-04")
    amounts = [line["amount"] for line in euros["lines"]]
    assert amounts == ["17.28", "8.64", "2.16", "-1.01", "-1.01"]
    sums = [euros[name] for name in ("rounding", "total", "net", "tax", "paid", "due")]
    assert sums == ["0.01", "26.07", "21.91", "4.16", "10.00", "16.07"]
    assert [yen["total"], yen["tax"]] == ["270", "43"]
    assert [april["previous_balance"], april["total"], april["due"]] == ["16.07", "-3.00", "13.07"]
    assert april["number"] == euros["number"].replace("-0001", "-0002")
    assert [each["draft"] for each in (euros, invoices(config, "9000-01")[0])] == [False, True]


def test_an_invoice_leaves_out_entries_that_are_newer_than_the_balance_it_read(ledger_url):
    with Bench(settings := make_config(ledger_url)) as bench:
        price = bench.ask(order("early"))["price"]
        (before,) = bench.ledger.query("SELECT entries, balances FROM accounts")
        bench.ask(order("late"))
        bench.ledger.query("UPDATE accounts SET entries = ?, balances = ?", before)
        (bill,) = read_invoices(bench.ledger, settings.billing, "alice", Month(2026, 1), 0)
    assert (bill.previous_balance_micros, bill.due_micros) == (0, Decimal(price) * 10**6)


@pytest.mark.parametrize(
    "command",
    [["entries"], ["invoice", "--format", "csv", "--client", CLIENT, "--month", "2026-03"]],
)
def test_in_a_csv_text_is_no_formula_and_amounts_keep_their_sign(config, command):
    rows = as_rows(config, *command)
    assert {"'=1+1", "'+bank", "'@b"} <= {cell for row in rows for cell in row.values()}
    assert min(Decimal(row["amount"]) for row in rows) < 0


@pytest.mark.parametrize("width", [390, 794])
def test_the_page_adds_up_fits_and_loads_nothing(config, tmp_path, page, width):
    file, asked = tmp_path / "invoice.html", []
    run(config, "invoice", "--client", CLIENT, "--month", "2026-03", "--out", file)
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(file.as_uri())
    assert asked == [file.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    euros = page.locator("article").first
    assert MARKUP in euros.inner_text()
    assert BILLING["tax_id"] in euros.inner_text()

    def summed(selector):
        cells = euros.locator(f"{selector} .amount").all_inner_texts()
        return sum(Decimal(cell.replace("−", "-")) for cell in cells)

    assert summed(".items") == summed(".total:not(.due)") == summed(".part") == Decimal("26.07")
    assert summed(".sums tr:not(.part, .due)") == summed(".due") == Decimal("16.07")


def test_a_price_is_explained_with_all_that_happened_to_it(config):
    def told(job):
        asked = "--market", "gpu", "--client", CLIENT, "--job", job
        return " ".join(run(config, "explain", *asked).split())

    story = told("train")
    for words in (
        "19.20 EUR, which is 2.40 EUR an hour × 4 hours × 2 servers",
        "price of a first start",
        "level with today's price",
        "discount of 10% took off 1.92 EUR",
        "extended from 2026-04-01 04:00 CEST until 2026-04-01 06:00 CEST, for 8.64 EUR",
        "3.00 EUR was refunded by operator, with the reference r1.",
        'The reason given was "slow disk"',
        "cancelled by operator (night shift), and nothing was refunded",
        "In all it cost 22.92 EUR",
    ):
        assert words in story
    assert "released it" in told(MARKUP)


@pytest.mark.parametrize(("start", "words"), [("later", "later start"), ("chosen", "chose the")])
def test_a_trial_price_and_the_kind_of_start_are_explained(start, words):
    basis = basis_of(Pricing(10**7, 0, start, 7 * 10**6), 4 * 10**6)
    held = {"size": 1, "end_us": 3 * 3600 * 10**6, "basis": basis}
    sale = Entry("acme", 1, 0, "charge", "sale", "USD", -(10**7), "gpu", "j1", **held)
    story, _ = explanation([sale], ZoneInfo("UTC"), is_released=False)
    for each in (words, "about 3.3333 USD an hour", "17% below", "7.00 USD was just as likely"):
        assert each in story


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["invoice", "--client", "cafe", "--month", "2026-03"], "Did you mean 'café'"),
        (["invoice", "--client", CLIENT, "--month", "2026-02"], "no entry in 2026-02 or before"),
        (["invoice", "--client", CLIENT, "--month", "March"], "not a month such as"),
        (["explain", "--client", CLIENT, "--market", "gpu", "--job", "x"], "has no booking 'x'"),
        (["explain", "--client", CLIENT, "--job", "train"], "choose with --market"),
    ],
)
def test_what_cannot_be_found_is_named(config, command, message):
    with pytest.raises(InputError, match=message):
        run(config, *command)


def test_the_reports_earnings_agree_with_the_statement(config):
    settings = load_config(config)
    with reading(settings) as ledger:
        whole = earnings(all_sales(ledger, "gpu"), settings.markets["gpu"]).whole
    (total,) = as_json(config, "statement", "--market", "gpu")["totals"]
    charges, refunds, hours = (float(total[n]) for n in ("charges", "refunds", "server_hours"))
    assert (whole.bookings, whole.revenue, whole.refunds) == (total["bookings"], charges, refunds)
    assert whole.paid_per_hour == pytest.approx(charges / hours)


def test_the_other_commands_print_json(config, tmp_path):
    exported = as_json(config, "export", "--market", "tokyo")["bookings"]
    assert [(row["job"], row["price"]) for row in exported] == [(FORMULA, "270")]
    assert as_json(config, "export", "--month", "2020-01") == {"bookings": []}
    assert as_json(config, "backup", tmp_path / "copy.db")["bookings"] == 4
    assert as_json(config, "upgrade")["format"] == FORMAT
    (empty := tmp_path / "empty.toml").write_text(toml({"markets": {"gpu": market()}}))
    assert as_json(empty, "restore", tmp_path / "copy.db")["bookings"] == 4


@pytest.mark.parametrize(
    "command",
    [
        "statement",
        "statement --format csv",
        "export",
        "entries",
        "invoice --month 2026-03",
        "explain --market gpu --job train",
    ],
)
def test_an_accented_name_is_read_and_printed_in_an_ascii_locale(config, command):
    arguments = *command.split(), "--client", CLIENT, "--config", config
    result = slotprice("ledger", *arguments, **IN_ASCII)
    assert (result.returncode, result.stderr, CLIENT in result.stdout) == (0, "", True)


def test_an_accented_path_works_in_an_ascii_locale(tmp_path):
    load_fixture(FORMAT, url := f"sqlite:///{tmp_path}/été.db")
    (config := tmp_path / "é.toml").write_text(
        toml({"ledger": {"url": url}, "markets": {"gpu": market()}})
    )
    copy = tmp_path / "café.db"
    result = slotprice("ledger", "backup", copy, "--config", config, **IN_ASCII)
    assert (result.stderr, str(copy) in result.stdout, copy.exists()) == ("", True, True)
