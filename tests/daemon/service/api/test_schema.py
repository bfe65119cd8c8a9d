"""Requests made up from the OpenAPI schema get only answers that the schema describes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.api import ApiDaemon
from tests.support.buyer import order
from tests.support.daemon import market

KEYS = {"servers": ["g1", "g2"], "sizes": [1, 2], "release": True, "extend": True}
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance"
)
# Real names now and then, or nearly every request would end at an unknown market.
SETTINGS = """
[dictionaries]
markets.values = ["gpu"]
jobs.values = ["job"]
clients.values = ["alice"]
[parameters]
"path.market" = "gpu"
"path.job" = { dictionary = "jobs", probability = 0.5 }
"query.client" = { dictionary = "clients", probability = 0.5 }
"body.market" = { dictionary = "markets", probability = 0.8 }
"body.job" = { dictionary = "jobs", probability = 0.8 }
"body.client" = { dictionary = "clients", probability = 0.8 }
"""


@pytest.mark.parametrize("role", ["client", "operator"])
def test_every_route_keeps_to_the_schema(tmp_path, role):
    markets = {"gpu": market(**KEYS, book_ahead="300d")}
    with ApiDaemon(tmp_path, markets=markets) as daemon:
        operator = daemon.operator()
        client = operator.client("alice")
        assert client.ask(order("job"))[0] == 201
        (tmp_path / "schemathesis.toml").write_text(SETTINGS)
        token = client.token if role == "client" else operator.token
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run"),
            *(f"{daemon.api_url}/openapi.json", "--include-tag", role, "--checks", CHECKS),
            *("--header", f"Authorization: Bearer {token}", "--phases", "fuzzing"),
            *("--max-examples", os.environ.get("SCHEMA_EXAMPLES", "12"), "--seed", "1"),
            *("--suppress-health-check", "all", "--generation-database", "none"),
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
        assert not daemon.events("a request failed")
        assert daemon.metric("slotprice_api_requests_total", status="200") > 20
