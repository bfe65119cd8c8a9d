"""`slotprice admin`, against a real daemon."""

import os
import re
from functools import partial

import pytest
import trustme

from tests.support.api import ApiDaemon
from tests.support.commands import run, says
from tests.support.daemon import Daemon, market, slotprice
from tests.support.programs import free_port

FIVE = {"min": 5, "max": 5, "step": 1}
MARKETS = {"gpu": market(slot_seconds=3600, prices=FIVE, servers=["a", "b"], book_ahead="30d")}
SAME = "Nothing changed"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with ApiDaemon(tmp_path_factory.mktemp("admin"), markets=MARKETS) as daemon:
        yield daemon


@pytest.fixture
def admin(daemon):
    # The variables are a buyer's, which must not get in the way of the config.
    variables = {"LOGNAME": "ops", "SLOTPRICE_TOKEN": "a-buyers", "SLOTPRICE_URL": "nowhere"}
    return lambda line: run(f"admin {line} --config", daemon.config, **variables)


def as_client(name, admin, daemon):
    token = says(admin(f"client token {name}"), 0).out
    assert re.fullmatch(r"slp_\S+\n", token)
    return partial(run, SLOTPRICE_URL=daemon.api_url, SLOTPRICE_TOKEN=token)


def twice(admin, line, *words):
    assert SAME not in says(admin(line), 0, *words).out
    says(admin(line), 0, SAME)


def test_terms_change_only_where_they_are_given(admin):
    twice(admin, "client set acme --credit-limit 0 --discount 12.5%", "Prepaid", "12.5%")
    twice(admin, "client set acme --suspend", "Prepaid", "suspended")
    account = admin("client set acme --no-suspend --credit-limit none --json").json["account"]
    assert [account[key] for key in ("credit_limit", "discount", "suspended")] == [None, "12.5", 0]
    assert "only by case or spaces" in admin("client set ACME").err
    assert re.search(r"\nacme +0.00 USD +none +12.5% +open", admin("client list").out)
    says(admin("client set acme --discount 101"), 2, "--discount: must be a percentage")
    says(admin("client show typo"), 2, "no client 'typo'")


def test_one_token_or_all_can_be_revoked(admin, daemon):
    first, second = (as_client("lab-1", admin, daemon) for _ in range(2))
    oldest = admin("client show lab-1 --json").json["tokens"][0]["id"]
    says(admin(f"client token lab-1 --revoke --id {oldest}"), 0, "Revoked 1 token")
    assert (first("balance").status, second("balance").status) == (2, 0)
    says(second("admin client list"), 2, "needs the token of the operator")
    twice(admin, "client token lab-1 --revoke", "Revoked 1 token")
    says(second("balance"), 2, "refused the token")


def test_money_counts_once_and_is_recorded_with_its_author(admin, daemon):
    says(as_client("lab-2", admin, daemon)("buy --for 1h --max-price 5 --job j"), 0)
    booking = "--client lab-2 --job j"
    twice(admin, f"refund {booking} 1.25 --id r1", "Refunded 1.25 USD")
    says(admin(f"refund {booking} 4 --id r2"), 2, "only 3.75")
    twice(admin, f"cancel {booking} --refund 1 --reason 'By phone'", "2.25 USD is refunded")
    twice(admin, "payment lab-2 10 --id p1", "Balance of lab-2: 7.25 USD")
    says(admin("payment lab-2 11 --id p1"), 2, "--id: 'p1' was used already")
    twice(admin, "credit lab-2 2 --id c1 --reverse --currency USD", "Reversed", "5.25 USD")
    repeated = admin("payment lab-2 10 --id p1 --json")
    assert (repeated.json["entry"], SAME in repeated.err) == (None, True)
    history = admin("history --limit 4").out.splitlines()
    assert len(history) == 5
    assert re.search(r"operator \(ops\) +cancel .*job=j refund=1 +By phone", history[3])
    says(admin("client show lab-2"), 0, "-5.00 USD", "By phone")
    says(admin("bookings --client lab-2 --all"), 0, "cancelled (operator), 2.25 USD refunded")


def test_servers_are_blocked_after_a_dry_run_and_sales_are_paused(admin, daemon):
    buyer = as_client("lab-3", admin, daemon)
    says(buyer("buy --for 1h --max-price 5 --job j --at 'in 5d'"), 0, "Booked a")
    says(admin("block a b --dry-run"), 0, "would affect 1 booking", "lab-3", "cancelled (outage)")
    assert admin("blocks --json").json["blocks"] == []
    says(admin("bookings"), 0, "lab-3", "coming")
    twice(admin, "block a --reason Fans", "Blocked server a", "moved")
    twice(admin, "block --servers a,b --from 2099-01-01 --until +4h", "2099-01-01 04:00")
    says(buyer("show --job j"), 0, "Booked b")
    says(admin("block c"), 2, "no server 'c'; it has a, b")
    twice(admin, f"unblock --block {admin('blocks --json').json['blocks'][1]['id']}", "Fans")
    twice(admin, "unblock a", "has no blocks")
    says(admin("pause --dry-run"), 0, "would pause")
    twice(admin, "pause", "Paused")
    says(admin("blocks"), 0, "is paused")
    says(buyer("buy --for 1h --max-price 5"), 1, "paused")
    twice(admin, "resume --market gpu")


def test_names_keep_their_letters_in_an_ascii_locale(admin, daemon):
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    where = "--url", daemon.api_url, "--token-file", daemon.token_file
    made = slotprice("admin", "client", "token", "Zürich", "--reason", "für", *where, env=plain)
    buy = "buy", "--url", daemon.api_url, "--for", "1h", "--max-price", 5, "--job", "größe"
    assert slotprice(*buy, env=plain | {"SLOTPRICE_TOKEN": made.stdout}).returncode == 0
    says(admin("history --limit 1"), 0, "client=Zürich", "für")
    says(admin("cancel --client Zürich --job größe --refund all"), 0)


def test_the_configs_own_certificate_is_trusted_whatever_it_names(api_daemon, tmp_path):
    own = tmp_path / "own.pem"
    trustme.CA().issue_cert("shop.example").private_key_and_cert_chain_pem.write_to_path(own)
    markets = MARKETS | {"cpu": market()}
    daemon = api_daemon(api={"cert_file": str(own)}, markets=markets).start()
    says(run("admin pause --market cpu --config", daemon.config), 0, "Paused")
    says(run("admin pause --config", daemon.config), 2, "choose with --market")
    by_url = run("admin history --url", daemon.api_url, "--token-file", daemon.token_file)
    says(by_url, 2, "cannot trust the certificate")


def test_it_says_why_it_cannot_reach_the_daemon(api_daemon, tmp_path):
    says(run("admin pause"), 2, "give the daemon's --config")
    buyers_shell = {"SLOTPRICE_URL": f"http://127.0.0.1:{free_port()}", "SLOTPRICE_TOKEN_FILE": "t"}
    says(run("admin pause", **buyers_shell), 2, "give the daemon's --config")
    without_api = Daemon(tmp_path, free_port(), name="old")
    says(run("admin pause --config", without_api.config), 2, "has no [api] section")
    stopped = api_daemon()
    pause = partial(run, "admin pause --timeout 0.5 --config", stopped.config)
    says(pause(), 3, "the daemon is not running")
    stopped.token_file.write_text("left-by-an-earlier-start")
    says(pause(), 3, "check that the daemon is running")
