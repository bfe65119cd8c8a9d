from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.billing.entries import Entry
from daemon.billing.invoice import AccountMonth, invoice
from daemon.billing.months import Month
from daemon.config.billing import BillingConfig
from daemon.money import smallest_unit_micros
from daemon.protocol.times import timestamp

MARCH, APRIL = Month(2026, 3), Month(2026, 4)
BILLING = BillingConfig(time_zone="Europe/Berlin", tax_rate=Decimal(19))
BEGIN_US, END_US = MARCH.period(BILLING.zone)
MOVES = st.tuples(
    st.sampled_from(["charge", "refund", "credit", "payment"]), st.integers(-(10**8), 10**8)
)


def made(moves, currency="EUR", owed=0, month=MARCH, client="acme", now_us=END_US):
    entries = [Entry(client, 0, 0, kind, "operator", currency, micros) for kind, micros in moves]
    return invoice(AccountMonth(client, currency, month, BEGIN_US, owed, entries), BILLING, now_us)


@pytest.mark.parametrize(
    ("zone", "month", "ends"),
    [
        ("Europe/Berlin", "2026-03", ["2026-02-28T23:00:00Z", "2026-03-31T22:00:00Z"]),
        ("Asia/Tokyo", "2026-12", ["2026-11-30T15:00:00Z", "2026-12-31T15:00:00Z"]),
        # Its first midnight was skipped by daylight saving.
        ("America/Asuncion", "2023-10", ["2023-10-01T04:00:00Z", "2023-11-01T03:00:00Z"]),
    ],
)
def test_a_month_follows_its_zone(zone, month, ends):
    assert list(map(timestamp, Month.parse(month).period(ZoneInfo(zone)))) == ends


def test_tax_is_part_of_the_total_which_credits_reduce_and_payments_do_not():
    bill = made([("charge", -129 * 10**6), ("credit", 10**7), ("payment", 10**8)], owed=5 * 10**6)
    amounts = bill.total_micros, bill.tax_micros, bill.net_micros, bill.due_micros
    assert [micros / 10**6 for micros in amounts] == [119, 19, 100, 24]


def test_yen_are_whole_and_a_whole_refund_undoes_its_charge():
    bill = made([("charge", -2_500_000)] * 3 + [("refund", 2_500_000)], "JPY")
    assert [item.micros / 10**6 for item in bill.items] == [3, 3, 3, -3]
    assert (bill.rounding_micros, bill.total_micros) == (-(10**6), 5 * 10**6)


@given(st.lists(MOVES), st.sampled_from(["EUR", "JPY", "KWD"]), st.integers(-(10**9), 10**9))
def test_all_is_in_whole_units_and_what_is_due_is_carried_over(moves, currency, owed):
    bill, unit = made(moves, currency, owed), smallest_unit_micros(currency)
    printed = [item.micros for item in bill.items + bill.payments]
    printed += [bill.rounding_micros, bill.balance_rounding_micros, bill.tax_micros]
    assert not any(micros % unit for micros in printed)
    owed -= sum(micros for _, micros in moves)
    assert abs(bill.due_micros - owed) <= unit / 2
    assert made([], currency, owed, APRIL).previous_balance_micros == bill.due_micros


def test_the_number_has_a_series_for_each_client_and_currency_and_counts_months():
    assert (
        made([]).number == "CEGFNJKDOA-0001"
    )  # Invoices that were sent rely on this never changing.
    assert made([], month=Month(2027, 4)).number == "CEGFNJKDOA-0014"
    assert len({made([]).number, made([], "USD").number, made([], client="Acme").number}) == 3


def test_it_is_a_draft_until_its_month_has_ended():
    assert [made([], now_us=END_US + late).is_draft for late in (-1, 0)] == [True, False]
