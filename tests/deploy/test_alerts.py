import re

import pytest
import yaml

from tests.deploy.sandbox import DEPLOY, attempt, planted, read_yaml, run
from tests.support.programs import REPO

RULE_FILE = DEPLOY / "prometheus" / "slotprice-alerts.yml"
RULES = {rule["alert"]: rule for group in read_yaml(RULE_FILE)["groups"] for rule in group["rules"]}
CASES = read_yaml(REPO / "tests" / "deploy" / "alert_cases.yml")


def series(selector, values):
    name, _, given = selector.rstrip("}").partition("{")
    labels = {"job": "slotprice", "instance": "a"} | dict(re.findall(r'(\w+)="(.*?)"', given))
    written = ", ".join(f'{label}="{value}"' for label, value in labels.items())
    return {"series": f"{name}{{{written}}}", "values": values}


def promtool_test(folder, rule):
    alert, rule_file = rule["alert"], folder / "rules.yml"
    rule_file.write_text(yaml.safe_dump({"groups": [{"name": alert, "rules": [rule]}]}))
    firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
    tests = [
        {
            "name": f"{kind} {number}",
            "interval": "1m",
            "input_series": [series(*item) for item in inputs.items()],
            "promql_expr_test": [
                {
                    "expr": firing,
                    "eval_time": CASES[alert]["at"],
                    "exp_samples": [{"labels": "{}", "value": count}],
                }
            ],
        }
        for kind, count in (("fires", 1), ("quiet", 0))
        for number, inputs in enumerate(CASES[alert][kind], 1)
    ]
    (folder / "test.yml").write_text(
        yaml.safe_dump({"rule_files": [str(rule_file)], "tests": tests})
    )
    return attempt("promtool", "test", "rules", folder / "test.yml")


@pytest.mark.parametrize("alert", RULES)
def test_fires_and_stays_quiet_when_it_should(tmp_path, alert):
    assert CASES[alert]["fires"] and CASES[alert]["quiet"]
    result = promtool_test(tmp_path, RULES[alert])
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("wrong", ["< 0.2 * 60", "< 0.9 * 60"])
def test_the_cases_catch_a_wrong_threshold(tmp_path, wrong):
    rule = RULES["SlotpriceRevenueLow"]
    result = promtool_test(tmp_path, rule | {"expr": planted(rule["expr"], "< 0.5 * 60", wrong)})
    assert "got:" in result.stdout + result.stderr


def test_each_alert_has_a_runbook_line_and_is_in_the_manual():
    manual = (REPO / "docs" / "monitoring.md").read_text()
    for alert, rule in RULES.items():
        assert rule["annotations"]["runbook"]
        assert f"| `{alert}` | {rule['labels']['severity']} |" in manual


def test_the_scrape_config_is_valid():
    report = run("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    assert f"{len(RULES)} rules found" in report
