"""The dashboard's queries, with its variables filled in as Grafana would."""

import json
import re

from tests.deploy.sandbox import DEPLOY

DASHBOARD = json.loads((DEPLOY / "grafana" / "slotprice.json").read_text())
VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}
_VALUES = {
    "job": "slotprice",
    "market": VARIABLES["market"]["allValue"],
    "window": VARIABLES["window"]["current"]["value"],
    "__rate_interval": "1m",
    "__range": "1h",
}


def fill(query):
    return re.sub(r"\$(\w+)", lambda match: _VALUES[match[1]], query)


# By the title of their panel.
TARGETS = {panel["title"]: panel["targets"] for panel in DASHBOARD["panels"] if "targets" in panel}
