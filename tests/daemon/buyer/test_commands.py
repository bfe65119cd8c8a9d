"""`slotprice menu`, `buy` and `release`, against a real daemon."""

import json
import os
import re
import subprocess

import pytest
import trustme

from tests.support.brokers import mosquitto
from tests.support.daemon import SLOTPRICE, market, slotprice
from tests.support.programs import REPO, free_port, need_program
from tests.support.runner import ONE_PRICE, bought, shop

MARKETS = {"gpu": market(slot_seconds=1800, prices=ONE_PRICE, servers=["a", "b"], release=True)}
IN_INDIA = os.environ | {"TZ": "Asia/Kolkata"}
CLOCK = r"\d{4}-\d\d-\d\d \d\d:[03]0 IST"


def test_a_person_reads_buys_is_declined_and_releases(broker, make_daemon):
    daemon = make_daemon(broker, markets=MARKETS).start()
    assert re.search(rf"{CLOCK} +1 +2h +5.00 +2.50\n", shop(broker, "menu", env=IN_INDIA).stdout)
    buy = "buy", "--for", "90m", "--max-price", 5, "--within", "2h"
    first = shop(broker, *buy, env=IN_INDIA)
    job = re.fullmatch(
        rf"Job (\S+)\nBooked a for 2h.\nFrom {CLOCK} until {CLOCK}.\nPrice: 5.00 USD, or 2.50 .*\n",
        first.stdout,
    )[1]
    assert shop(broker, *buy, "--job", job, env=IN_INDIA).stdout == first.stdout
    for options, reason in (
        (("--max-price", "1/h"), "costs more than --max-price.\nOn offer for this job, rounded up"),
        (("--for", "9h"), "nothing that long is on sale.\nOn offer instead"),
        (("--size", 2), "no job of that many servers"),
    ):
        declined = shop(broker, *buy, *options)
        assert (declined.returncode, reason in declined.stdout) == (1, True), declined.stdout
    assert len(daemon.export()) == 1
    assert json.loads(shop(broker, "release", "--job", job, "--json").stdout)["type"] == "released"
    over = shop(broker, *buy, "--job", job)
    assert (over.returncode, "Released" in over.stdout) == (1, True)
    unknown = shop(broker, "release", "--job", "other")
    assert (unknown.returncode, unknown.stderr[:11]) == (2, "error: job:")


def test_an_interrupted_purchase_is_repeated_under_its_id_once_the_daemon_is_back(
    broker, make_daemon
):
    daemon = make_daemon(broker, markets=MARKETS).start()
    daemon.stop()
    address = "--broker", f"mqtt://127.0.0.1:{broker.port}", "--market", "gpu", "--client", "alice"
    command = [SLOTPRICE, "buy", *address, "--for", "1h", "--max-price", "9", "--timeout", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as waiting:
        job = waiting.stdout.readline().split()[1]
        stale = shop(broker, "menu", "--timeout", 2)
        assert (stale.returncode, "no daemon is selling gpu" in stale.stderr) == (3, True)
        daemon.start()
        assert waiting.wait(60) == 0
    assert bought(broker, "--for", "1h", "--job", job)["job"] == job
    assert [row["job"] for row in daemon.export()] == [job]


def test_the_menu_of_a_daemon_that_crashed_is_not_shown_as_on_sale(broker, make_daemon):
    daemon = make_daemon(broker, markets=MARKETS).start()
    assert shop(broker, "menu").returncode == 0
    daemon.process.kill()
    daemon.process.wait()
    stale = shop(broker, "menu", "--timeout", 2)
    assert (stale.returncode, "no daemon is selling gpu" in stale.stderr) == (3, True)
    daemon.start()
    assert shop(broker, "menu", "--timeout", 30).returncode == 0


def test_silence_is_put_down_to_the_broker_the_market_or_the_acl(tmp_path, make_daemon):
    passwords = tmp_path / "passwords"
    passwords.touch(0o600)
    (wrong := tmp_path / "wrong").write_text("wrong")
    for user in ("slotprice", "alice"):
        subprocess.run(
            [need_program("mosquitto_passwd"), "-b", passwords, user, "secret"], check=True
        )
    settings = f"password_file {passwords}\nacl_file {REPO / 'deploy/mosquitto/acl'}"
    with mosquitto(tmp_path, settings) as broker:
        url = f"mqtt://127.0.0.1:{broker.port}"
        mqtt = {"url": url, "username": "slotprice", "password": "secret"}
        make_daemon(broker, mqtt=mqtt, markets=MARKETS).start()
        given = {"BROKER": url, "MARKET": "gpu", "USERNAME": "alice", "PASSWORD": "secret"}
        environment = os.environ | {f"SLOTPRICE_{name}": text for name, text in given.items()}
        for options, status, words in (
            (("--timeout", 30), 0, "Booked"),
            (("--client", "bob"), 3, "ACL does not let the user alice write"),
            (("--market", "cpu"), 3, "no such market"),
            (("--password-file", wrong), 2, "refused the user name or password"),
            (("--password", "wrong"), 2, "refused the user name or password"),
            (("--broker", f"mqtt://127.0.0.1:{free_port()}"), 3, "Connection refused"),
        ):
            buy = "buy", "--for", "1h", "--max-price", 9, "--timeout", 2, *options
            result = slotprice(*buy, env=environment)
            assert (result.returncode, words in result.stdout + result.stderr) == (status, True), (
                result.stderr
            )
            assert ("may have been booked" in result.stderr) == ("bob" in options)


def test_it_reads_a_menu_over_tls_and_names_the_option_for_a_private_authority(
    tmp_path, make_daemon
):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    own = tmp_path / "broker.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    settings = f"allow_anonymous true\nlistener {port} 127.0.0.1\ncertfile {own}\nkeyfile {own}"
    with mosquitto(tmp_path, settings) as broker:
        make_daemon(broker, markets=MARKETS).start()
        menu = "menu", "--broker", f"mqtts://127.0.0.1:{port}", "--market", "gpu", "--timeout", 30
        assert "Per server and hour" in slotprice(*menu, "--ca-file", ca).stdout
        refused = slotprice(*menu)
        assert (refused.returncode, "pass --ca-file" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--for", "90"), "--for: '90' is not a time with its unit"),
        (("--client", "a/b"), "--client: a name has no /"),
        (("--broker", "http://127.0.0.1"), "--broker: must be mqtt://"),
        (("--ca-file", "missing.pem"), "--ca-file: there is no file"),
    ],
)
def test_a_fault_in_the_command_is_named(options, message):
    result = slotprice(
        "buy",
        "--broker",
        f"mqtt://127.0.0.1:{free_port()}",
        "--market",
        "gpu",
        "--for",
        "1h",
        "--max-price",
        9,
        *options,
    )
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr


def test_it_shows_a_client_certificate_and_says_when_one_is_wanted(tmp_path, make_daemon):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    own = tmp_path / "own.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    listener = f"listener {port} 127.0.0.1\ncertfile {own}\nkeyfile {own}\ncafile {ca}"
    with mosquitto(
        tmp_path, f"allow_anonymous true\n{listener}\nrequire_certificate true"
    ) as broker:
        make_daemon(broker, markets=MARKETS).start()
        menu = "menu", "--broker", f"mqtts://127.0.0.1:{port}", "--market", "gpu", "--ca-file", ca
        assert slotprice(*menu, "--cert-file", own, "--timeout", 30).returncode == 0
        (line,) = slotprice(*menu, "--timeout", 3).stderr.splitlines()
        assert "pass --cert-file" in line
        assert "--cert-file: cannot use" in slotprice(*menu, "--cert-file", ca).stderr
