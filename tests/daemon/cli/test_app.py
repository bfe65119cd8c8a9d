import re

from daemon.errors import missing_extra
from tests.support.daemon import slotprice


def test_it_lists_its_commands_and_gives_its_version():
    listed = set(re.findall(r"\w+", slotprice("--help").stdout))
    assert {"demo", "init", "check", "run", "solve", "simulate", "backtest", "ledger"} <= listed
    assert re.fullmatch(r"slotprice \d+\.\d+\.\d+\n", slotprice("--version").stdout)


def test_a_missing_extra_is_named_with_its_own_packages():
    message = str(missing_extra("postgres", "this"))
    assert re.fullmatch(r"this needs the extra `postgres`: pip install 'psycopg[^ ]+'", message)
