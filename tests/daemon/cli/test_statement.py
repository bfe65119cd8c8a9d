import csv
import io
import json

import pytest

from tests.support.bench import Bench, make_config
from tests.support.buyer import order, release
from tests.support.daemon import market, slotprice, toml

KEYS = {
    "servers": ["a", "b", "c"],
    "sizes": [1, 2],
    "release": True,
    "slot_seconds": 86_400,
    "prices": {"min": 2.125, "max": 2.125, "step": 1},
}
FORMULA = "=1+1\u202e"


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    """Three sales on 5 January, one of them released, and a cancellation the next day."""
    folder = tmp_path_factory.mktemp("statement")
    with Bench(make_config(f"sqlite:///{folder}/ledger.db", **KEYS)) as bench:
        bench.ask(order("wide", 2, size=2))
        bench.ask(order("given back"))
        bench.ask(release("given back"))
        bench.ask(order("kept"), client=FORMULA)
        bench.clock.sleep(86_400)
        bench.reload(**KEYS, outages=[{"servers": ["a"]}])
    config = folder / "slotprice.toml"
    config.write_text(toml({"markets": {"gpu": market(**KEYS)}}))
    return lambda *arguments: slotprice("ledger", *arguments, "--config", config)


def test_the_table_has_exact_sums_and_no_name_steers_the_terminal(ledger):
    lines = ledger("statement").stdout.splitlines()[2:]
    assert [" ".join(line.split()) for line in lines if line] == [
        "Client Currency Bookings Server-hours Cancelled Charges Refunds Credits Payments Due",
        f"{FORMULA!a} USD 1 24.00 0.00 2.125 0.000 0.000 0.000 2.125",
        "alice USD 2 120.00 96.00 6.375 4.250 0.000 0.000 2.125",
        "Total USD 3 144.00 96.00 8.500 4.250 0.000 0.000 4.250",
    ]


def test_a_refund_falls_in_the_period_of_its_cancellation(ledger):
    before, after = (
        json.loads(ledger("statement", "--json", option, "2026-01-06").stdout)["totals"]
        for option in ("--until", "--from")
    )
    assert [(t["bookings"], t["due"]) for t in before + after] == [(3, "8.5"), (0, "-4.25")]


def test_the_csv_holds_no_formula_and_no_total(ledger):
    rows = list(csv.reader(io.StringIO(ledger("statement", "--format", "csv").stdout)))
    assert rows == [
        ["client", "currency", "bookings", "server_hours", "charges", "refunds", "due"],
        [f"'{FORMULA}", "USD", "1", "24", "2.125", "0", "2.125"],
        ["alice", "USD", "2", "120", "6.375", "4.25", "2.125"],
    ]


def test_the_export_has_details_and_the_same_filters(ledger):
    exported = ledger("export", "--detail", "--client", "alice", "--market", "gpu").stdout
    columns = ("server", "hosts", "state", "refund", "sold_at", "changed_at")
    noon, next_noon = "2026-01-05T12:00:00Z", "2026-01-06T12:00:00Z"
    assert [[row[c] for c in columns] for row in csv.DictReader(io.StringIO(exported))] == [
        ["0 1", "a b", "cancelled", "4.25", noon, next_noon],
        ["2", "c", "released", "0", noon, noon],
    ]
    assert len(ledger("export", "--until", "2026-01-05T13:00+01:00").stdout.splitlines()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "March"], "--from: 'March' is not a date"),
        (["--from", "2026-03-02", "--until", "2026-03-02"], "must be after --from"),
        (["--month", "2026-13"], "--month: '2026-13' is not a month"),
        (["--month", "2026-03", "--from", "2026-03-02"], "leave out --from"),
        (["--client", ""], "--client: the name is empty"),
        (["--market", "cpu"], "no market 'cpu'; it has gpu"),
    ],
)
def test_a_bad_filter_is_named(ledger, options, message):
    result = ledger("statement", *options)
    assert (result.returncode, result.stdout, message in result.stderr) == (2, "", True)


@pytest.mark.parametrize("command", ["statement", "export"])
def test_a_client_with_no_booking_is_warned_of_but_is_no_error(ledger, command):
    result = ledger(command, "--client", "Alice")
    assert (result.returncode, "Did you mean 'alice'?" in result.stderr) == (0, True)
    assert ledger(command, "--client", "alice", "--from", "2030-01-01").stderr == ""
