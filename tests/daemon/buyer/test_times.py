from datetime import UTC, datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from daemon.buyer.times import clock, parse_time
from tests.support.commands import environment

NOW = datetime.fromisoformat("2026-03-24T10:00+01:00")  # The Tuesday before the clocks go forward.


@pytest.fixture(autouse=True, scope="module")
def _in_berlin():
    with environment(TZ="Europe/Berlin"):
        yield


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("tue 11:00", "2026-03-24T11:00+01:00"),
        ("tue 09:00", "2026-03-31T09:00+02:00"),
        ("Friday at 5pm", "2026-03-27T17:00+01:00"),
        ("12am", "2026-03-25T00:00+01:00"),
        ("9:00", "2026-03-25T09:00+01:00"),
        ("today 9:00", "2026-03-24T09:00+01:00"),
        (" Tomorrow  9:00 ", "2026-03-25T09:00+01:00"),
        ("2026-07-01", "2026-07-01T00:00+02:00"),
        ("2026-07-01 09:00:30", "2026-07-01T09:00:30+02:00"),
        ("2026-07-01T09:00:00.5Z", "2026-07-01T09:00:00.5Z"),
        ("2026-03-29T02:30-05:30", "2026-03-29T02:30-05:30"),
        ("wed 09:00 Asia/Tokyo", "2026-03-25T09:00+09:00"),
        ("2026-10-25 02:30 CEST", "2026-10-25T02:30+02:00"),
        ("2026-10-25 02:30 CET", "2026-10-25T02:30+01:00"),
        ("in 1w", "2026-03-31T11:00+02:00"),
    ],
)
def test_a_time_is_read_in_the_users_zone(text, meant):
    assert parse_time(text, NOW).astimezone(UTC) == datetime.fromisoformat(meant)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sun 02:30", "2026-03-29 02:30 does not exist"),
        ("2026-03-08 02:30 America/New_York", "does not exist"),
        ("2026-10-25 02:30", r"twice.*T02:30\+02:00 for the first.*T02:30\+01:00 for the second"),
        ("2026-07-01 09:00 CET", "show CEST"),
        ("9:00 EST", "not a zone"),
        ("9:00 +99", "not a zone"),
        ("t 9:00", "not a day"),
        ("13pm", "1 to 12"),
        ("in 999999999w", "too far"),
        *((text, "is not a time") for text in ("", "tue", "9", "25:00", "2026-02-30", "3/10 9:00")),
    ],
)
def test_what_is_not_one_moment_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        parse_time(text, NOW)


def test_an_end_follows_its_start():
    start = parse_time("mon 22:00", NOW)
    assert parse_time("tue 11:00", NOW, start) == parse_time("+13h", NOW, start)


@given(
    st.integers(1_700_000_000, 2_000_000_000),
    st.sampled_from(
        ["Europe/Berlin", "Europe/London", "America/Sao_Paulo", "Asia/Kathmandu", "UTC"]
    ),
)
@example(1_792_888_200, "Europe/London")
@example(1_792_891_800, "Europe/London")
def test_a_time_that_is_shown_can_be_typed_in(seconds, zone):
    with environment(TZ=zone):
        shown = clock(datetime.fromtimestamp(seconds, UTC).isoformat())
        assert parse_time(shown, NOW).timestamp() == seconds
