import copy
import itertools
import json

import pytest
import yaml
from jsonschema import Draft7Validator

from tests.deploy.dashboard import DASHBOARD, TARGETS, fill
from tests.deploy.sandbox import attempt


def test_matches_grafanas_schema(shared):
    validator = Draft7Validator(json.loads((shared / "grafana-dashboard.schema.json").read_text()))
    validator.validate(DASHBOARD)
    faulty = copy.deepcopy(DASHBOARD)
    faulty["panels"][0]["fieldConfig"]["defaults"]["units"] = "s"
    assert not validator.is_valid(faulty)


def test_panels_do_not_overlap_and_follow_the_variables():
    cells = [
        (at["x"] + across, at["y"] + down)
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for across, down in itertools.product(range(at["w"]), range(at["h"]))
    ]
    assert len(cells) == len(set(cells))
    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", ()):
            assert panel["datasource"]["uid"] == "${datasource}"
            assert target["expr"].count("{") == target["expr"].count('{job="$job"')


# Revenue grows by 15 a scrape, which is 3,600 an hour, and the owner changes at minute 10.
HANDOVERS = {
    "the owner dies": ("9000+15x39", "_x41 9615+15x39"),
    "the owner hands over": ("9000+15x39 stale", "_x40 9600+15x40"),
    "a hung owner keeps reporting, and a scrape of the new one fails": (
        "9000+15x39 9585x40",
        "_x40 9600+15x19 stale 9915+15x19",
    ),
}
NAIVE_RATE = '3600 * sum by (market) (rate(slotprice_revenue_total{job="slotprice"}[5m]))'
RESETTING_RATE = '3600 * rate((max by (market) (slotprice_revenue_total{job="slotprice"}))[5m:15s])'


def holds(tmp_path, handover, expression, value, minutes):
    """Whether the expression gives that one value at each of those minutes."""
    revenues = [("slotprice", "a", handover[0]), ("slotprice", "b", handover[1])]
    revenues.append(("slotprice-staging", "c", "70000+900x80"))
    series = []
    for job, instance, values in revenues:
        labels = f'job="{job}", instance="{instance}", market="gpu"'
        series.append({"series": f"slotprice_revenue_total{{{labels}}}", "values": values})
        info = f'slotprice_market_info{{{labels}, currency="USD"}}'
        series.append({"series": info, "values": "1x80"})
    samples = [{"labels": "{}", "value": value}]
    checks = [
        {"expr": f"sum({expression})", "eval_time": f"{minute * 60:.0f}s", "exp_samples": samples}
        for minute in minutes
    ]
    test = {"interval": "15s", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    result = attempt("promtool", "test", "rules", tmp_path / "test.yml")
    assert result.returncode == 0 or "got:" in result.stderr + result.stdout, result.stderr
    return result.returncode == 0


def is_steady(tmp_path, handover, rate):
    minutes = [scrape / 4 for scrape in range(24, 81)]
    return holds(tmp_path, handover, f"abs(({rate}) / 3600 - 1) < bool 0.05", 1, minutes)


@pytest.mark.parametrize("handover", HANDOVERS.values(), ids=HANDOVERS)
def test_a_takeover_neither_counts_revenue_twice_nor_shows_a_spike(tmp_path, handover):
    assert holds(tmp_path, handover, fill(TARGETS["Revenue"][0]["expr"]), 1200, [20])
    rate = fill(TARGETS["Revenue an hour, against expected"][0]["expr"])
    assert is_steady(tmp_path, handover, rate)


@pytest.mark.parametrize("rate", [NAIVE_RATE, RESETTING_RATE])
def test_the_obvious_queries_fail_that_check(tmp_path, rate):
    assert not all(is_steady(tmp_path, handover, rate) for handover in HANDOVERS.values())
