"""Credit limits, discounts, refunds and payments, as the seller applies them."""

import json

import pytest

from daemon.billing.statement import statement
from daemon.ledger import LedgerUnavailable
from daemon.ledger.posting import Posting
from tests.support.bench import Bench, call, messages
from tests.support.buyer import extend, order, release, status

JOB = {"market": "gpu", "client": "alice", "job": "job"}
LEARNING = {"per_hour": {"today": 60, "min": 10, "max": 600}, "servers": 50}


def balance(bench):
    return bench.admin("set-client", client="alice")["account"]["balances"]["USD"]


def heard(bench):
    """The observations that the ledger holds for the learner."""
    return bench.ledger.learned(1)[1]


def test_a_limit_holds_across_markets_and_within_one_step(rental, ledger_url):
    with Bench(rental(ledger_url, gpu={"servers": 4}, cpu={"servers": 4})) as bench:
        bench.admin("set-client", client="alice", credit_limit=25)
        calls = [call(order(job, 10), market=name) for job in "ab" for name in ("gpu", "cpu")]
        replies = [json.loads(m.payload) for m in messages(bench.step(calls=calls))][:4]
        assert [reply.get("reason") for reply in replies] == [None, None, "credit", "credit"]
        assert bench.ask(order("exactly", 5))["type"] == "booked"
        assert bench.ask(order("a", 10))["type"] == "booked"  # A retry costs nothing.
        assert balance(bench) == "-25"


def test_the_database_refuses_a_sale_that_was_decided_on_an_old_balance(shop, ledger_url):
    bench = shop(url=ledger_url)
    stale = Posting(bench.ledger, ["alice"], 0)
    bench.ask(order("job"))
    stale.post(bench.entries()[0])
    with pytest.raises(LedgerUnavailable, match="entries"), bench.ledger.transaction():
        stale.finish()


def test_a_prepaid_client_spends_what_it_has_paid(shop):
    bench = shop(extend=True)
    bench.admin("set-client", client="alice", credit_limit=0)
    assert bench.ask(order("too soon"))["reason"] == "credit"
    bench.admin("payment", client="alice", amount=6, id="bank 1")
    bench.admin("credit", client="alice", amount=4, id="voucher")
    assert bench.ask(order("job", 8))["type"] == "booked"
    assert bench.ask(extend("job", 11))["reason"] == "credit"
    quote = bench.ask({"type": "arrival", "job": "quoted"})
    accept = {"type": "accept", "job": "quoted", "quote": quote["quote"], "length": 3}
    assert bench.ask(accept)["reason"] == "credit"
    assert bench.ask(extend("job", 10))["extra"] == "2"
    bench.admin("set-client", client="alice", credit_limit=None)
    assert bench.ask(order("on account", 100))["type"] == "booked"


def test_a_suspended_or_unknown_client_buys_nothing_and_keeps_its_bookings(shop):
    bench = shop(billing={"require_account": True}, release=True, extend=True)
    assert bench.ask(order("unknown"))["reason"] == "account"
    bench.admin("set-client", client="alice")
    booked = bench.ask(order("job", 5))
    bench.admin("set-client", client="alice", suspended=True)
    for request in (order("new"), {"type": "arrival", "job": "other"}, extend("job", 6)):
        assert bench.ask(request)["reason"] == "account"
    assert bench.ask(order("job", 5)) == booked
    assert bench.ask(release("job"))["type"] == "released"


def test_the_learner_hears_the_price_that_a_discounted_client_faced(shop):
    bench = shop(**LEARNING)
    bench.admin("set-client", client="alice", discount=25)
    listed = bench.ask(order("job", 400), client="bob")["price"]
    assert (listed, bench.ask(order("job", 400, "300"))["price"]) == ("400", "300")
    assert bench.ask(order("too low", 400, "299.99"))["reason"] == "price"
    assert [answer.price / 10**6 for answer in heard(bench)] == [400, 300, 300]
    assert bench.ask({"type": "arrival", "job": "quoted"})["discount"] == "25"


def test_a_client_that_could_not_pay_teaches_the_learner_nothing(shop):
    bench = shop(**LEARNING)
    bench.admin("set-client", client="alice", credit_limit=0)
    bench.admin("set-client", client="bob", discount=100)
    assert bench.ask(order("willing", 400))["reason"] == "credit"
    assert bench.ask(order("unwilling", 400, "1"))["reason"] == "price"
    assert bench.ask(order("free", 400, "0"), client="bob")["price"] == "0"
    assert heard(bench) == []


def test_an_accept_is_quoted_again_if_its_discount_was_lowered(shop):
    bench = shop()
    bench.admin("set-client", client="alice", discount=50)
    quote = bench.ask({"type": "arrival", "job": "job"})
    bench.admin("set-client", client="alice", discount=0)
    reply = bench.ask({"type": "accept", "job": "job", "quote": quote["quote"], "length": 4})
    assert (reply["requote"], reply.get("discount")) == (True, None)


@pytest.mark.parametrize(
    ("rule", "refund"), [("all", "10"), ("unused", "7"), ("none", "0"), (2.5, "2.5")]
)
def test_a_cancellation_frees_the_server_tells_the_buyer_and_refunds_once(shop, rule, refund):
    bench = shop()
    bench.ask(order("job", 10))
    bench.skip(4 * 60)
    cancelled = bench.admin("cancel", **JOB, refund=rule, reason="asked by phone")
    assert (cancelled["refund"], cancelled["end"]) == (refund, "2026-01-05T12:04:00Z")
    notice = [json.loads(m.payload) for m in bench.published if m.topic.endswith("/alice")][-1]
    assert notice == cancelled | {"client": "alice", "number": 2}
    assert bench.admin("cancel", **JOB, refund="all") == cancelled
    assert bench.ask(order("next", max_delay=0))["type"] == "booked"
    entry = bench.entries()[1]
    assert (entry.author, entry.reason) == ("operator", "asked by phone")
    (line,) = statement(bench.entries()).lines
    assert line.cancelled_server_us == 7 * 60 * 10**6


def test_an_ended_booking_is_refunded_in_parts_and_never_beyond_its_charge(shop, ledger_url):
    bench = shop(url=ledger_url)
    bench.ask(order("job", 10))
    bench.skip(3600)
    for _ in range(2):
        assert bench.admin("refund", **JOB, amount=4, id="first")["refund"] == "4"
    too_much = bench.admin("refund", **JOB, amount="6.01", id="second")
    assert too_much["message"] == "amount: only 6 of the 10 charged is left to refund"
    assert bench.admin("refund", **JOB, amount=6, id="second")["state"] == "booked"
    assert (bench.ask(status("job"))["refund"], balance(bench)) == ("10", "0")
    assert bench.admin("refund", **JOB | {"job": "typo"}, amount=1, id="x")["code"] == "unknown_job"


def test_an_outage_refunds_only_what_is_left_to_refund(shop):
    bench = shop()
    bench.ask(order("job", 10))
    bench.admin("refund", **JOB, amount=4, id="first")
    bench.admin("block", market="gpu", servers=[0])
    assert [entry.amount_micros / 10**6 for entry in bench.entries()] == [-10, 4, 6]


def test_one_reference_counts_once_and_cannot_be_used_for_something_else(shop, ledger_url):
    bench, paid = shop(url=ledger_url), {"client": "alice", "amount": "12.50", "id": "bank 1"}
    assert bench.admin("payment", **paid)["entry"]["amount"] == "12.5"
    assert bench.admin("payment", **paid | {"amount": 12.5}, reason="again")["entry"] is None
    for name, other in (
        ("payment", {"amount": 13}),
        ("payment", {"client": "bob"}),
        ("credit", {}),
    ):
        assert bench.admin(name, **paid | other)["code"] == "conflict"
    assert balance(bench) == "12.5"
    bench.admin("payment", **paid | {"id": "undo bank 1"}, reverse=True)
    assert balance(bench) == "0"


def test_a_payment_names_its_currency_where_there_are_several(rental, tmp_path):
    config = rental(f"sqlite:///{tmp_path}/ledger.db", gpu={}, tokyo={"currency": "JPY"})
    with Bench(config) as bench:
        paid = {"client": "alice", "amount": 5, "id": "ref"}
        assert (
            bench.admin("payment", **paid)["message"] == "currency: say which of JPY, USD is meant"
        )
        balances = bench.admin("payment", **paid, currency="jpy")["account"]["balances"]
        assert balances == {"JPY": "5", "USD": "0"}


def test_a_name_that_differs_only_by_case_or_spaces_gets_a_warning(shop):
    bench = shop()
    bench.ask(order("job"), client="Acme Labs")
    (warning,) = bench.admin("set-client", client="acmelabs ")["warnings"]
    assert "'Acme Labs' only by case or spaces" in warning
    assert bench.admin("set-client", client="Acme Lab")["warnings"] == []


@pytest.mark.parametrize(
    ("allows_release", "minutes_passed", "answer"),
    [(False, 49, "10"), (False, 51, "conflict"), (True, 49, "10"), (True, 51, None)],
)
def test_a_release_is_free_only_long_enough_before_the_start(
    shop, allows_release, minutes_passed, answer
):
    bench = shop(free_cancel="10m", book_ahead="1d", release=allows_release)
    bench.ask(order("job", 10, start_at="2026-01-05T13:00:00Z"))
    bench.skip(60 * minutes_passed)
    for _ in range(2):
        reply = bench.ask(release("job"))
        assert reply.get("refund", reply.get("code")) == answer
    assert balance(bench) == ("0" if answer == "10" else "-10")
