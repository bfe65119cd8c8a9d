"""The ledgers that each released format left behind, and what their databases refuse."""

import shutil

import psycopg

from tests.support.programs import REPO

FIXTURES = REPO / "tests" / "daemon" / "ledger" / "formats"
# How a database refuses one. PostgreSQL meets the primary key first if the ends are equal.
OVERLAP = "no_slot_sold_twice|holds_pkey"
_TERMS = {"currency": "EUR", "learning": {}}
# By format: the keys of the market that its fixtures hold.
FIXTURE_TERMS = {
    1: {**_TERMS, "servers": 2},
    2: {**_TERMS, "servers": ["a", "b", "c", "d"], "sizes": [1, 2], "starts": 2, "release": True},
}
FIXTURE_TERMS[3] = FIXTURE_TERMS[2] | {"extend": True, "book_ahead": "30d", "site": "east"}


def load_fixture(number, url):
    """Returns its export."""
    folder = FIXTURES / str(number)
    if url.startswith("sqlite:"):
        shutil.copy(folder / "ledger.sqlite", url.removeprefix("sqlite:///"))
        return (folder / "sqlite.csv").read_text()
    with psycopg.connect(url) as connection:
        connection.execute((folder / "postgres.sql").read_bytes())
    return (folder / "postgres.csv").read_text()
