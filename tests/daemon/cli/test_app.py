import re

from tests.support.daemon import slotprice


def test_it_lists_its_commands_and_gives_its_version():
    listed = set(re.findall(r"\w+", slotprice("--help").stdout))
    assert {"demo", "init", "check", "run", "solve", "simulate", "backtest", "ledger"} <= listed
    assert re.fullmatch(r"slotprice \d+\.\d+\.\d+\n", slotprice("--version").stdout)
