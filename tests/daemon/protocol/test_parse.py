import hashlib
import json

import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from daemon.config import Limits, MarketConfig
from daemon.market import Accept, Arrival, Order
from daemon.protocol.encode import as_bytes, failure_fields
from daemon.protocol.parse import Rejection, parse_request
from daemon.protocol.requests import as_read
from tests.support.daemon import market

LIMITS = Limits()
ORDER = {"type": '"order"', "job": '"j"', "length": "2", "max_price": '"9"', "max_delay": "4"}


def encode_failure(rejection):
    return as_bytes(failure_fields(rejection))


def parse(payload):
    return parse_request(payload if isinstance(payload, bytes) else payload.encode(), LIMITS)


def order_with(**fields):
    pairs = [f'"{key}": {value}' for key, value in (ORDER | fields).items() if value is not None]
    return "{" + ", ".join(pairs) + "}"


@pytest.mark.parametrize(
    ("price", "micros"),
    [
        ('"9"', 9_000_000),
        ("0.29", 290_000),
        ("1e2", 10**8),
        ('"6.9999999"', 6_999_999),
        ("2.099999999", 2_099_999),
        ("999999999.999999", 10**15 - 1),
        ("1e-99999", 0),
    ],
)
def test_a_price_is_exact_and_never_rounded_up(price, micros):
    assert parse(order_with(max_price=price)) == Order("j", 2, micros, 4)


@given(st.integers(1, 10**8), st.integers(1, 1000))
@example(70, 3)
def test_the_noise_of_floating_point_does_not_lower_a_limit(cents, factor):
    assume(cents * factor <= 10**10)
    for price in (repr(cents / 100 * factor), f'"{cents / 100 * factor!r}"'):
        assert parse(order_with(max_price=price)).max_price_micros == cents * factor * 10_000


def test_unknown_fields_a_byte_order_mark_and_whole_decimals_pass():
    assert parse('\ufeff{"type": "arrival", "job": "a/+/#", "x": [{}]}') == Arrival("a/+/#")
    assert parse('{"type": "accept", "job": "é", "quote": "q", "length": 2.0}') == Accept(
        "é", "q", 2
    )
    assert parse(order_with(note=json.dumps("[" * 100))) == parse(order_with())


BAD_NUMBERS = ["NaN", "Infinity", "-Infinity", "1e999", "1e" + "9" * 30, "9" * 5000, "-1", "true"]
BAD_IDS = ['""', "7", '"a\\u0000"', '"a\\nb"', '"\\ud800"', '"\\u009b"', f'"{"é" * 129}"']
BAD = {
    "type": ['"buy"', "[]"],
    "job": BAD_IDS,
    "length": [*BAD_NUMBERS, "0", "1.5", '"2"'],
    "max_delay": [*BAD_NUMBERS, "0.5", "1e-999999"],
    "max_price": [*BAD_NUMBERS, '"NaN"', '"-1"', '"1_0"', '"٣"', '" 1"', '"1e9999"', "{}"],
}


@pytest.mark.parametrize("field", BAD)
def test_a_bad_or_missing_field_is_named(field):
    for value in [*BAD[field], "null", None]:
        failure = parse(order_with(**{field: value}))
        assert failure.code == "invalid_request", value
        assert failure.message.startswith(f"{field}: ")
        assert field == "job" or failure.job == "j"


@pytest.mark.parametrize("job", [1001, -1, 2**127, 1.5, "", "a\nb", "é" * 129], ids=range(7))
def test_an_error_repeats_an_invalid_id_as_it_was_sent(job):
    error = json.loads(encode_failure(parse(order_with(job=json.dumps(job)))))
    assert (error["job"], type(error["job"])) == (job, type(job))
    assert "request_sha256" not in error


@pytest.mark.parametrize(
    "job",
    [None, "[1]", "true", "NaN", "1e999", '"\\ud800"', f'"{"x" * 600}"', "}", " " * 20_000],
    ids=range(9),
)
def test_an_error_that_cannot_repeat_the_id_names_the_requests_hash(job):
    payload = order_with(job=job).encode()
    error = json.loads(encode_failure(parse(payload)))
    assert (error["job"], error["request_sha256"]) == (None, hashlib.sha256(payload).hexdigest())


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "must be JSON"),
        (b"[1]", "JSON object"),
        (b'{"job": "\xff"}', "UTF-8"),
        (b"[" * 16_000, "nested at most 16"),
        (b'{"a":' * 17, "nested at most 16"),
        (b" " * 16_385, "at most 16384 bytes"),
    ],
    ids=range(6),
)
def test_a_bad_payload_is_refused_with_its_cause(payload, cause):
    assert cause in parse(payload).message


def test_an_order_does_not_show_its_limits():
    assert "9000000" not in repr(parse(order_with()))


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)
mutated_orders = st.dictionaries(st.sampled_from([*ORDER, "quote"]), json_values, max_size=2).map(
    lambda fields: order_with(**{key: json.dumps(value) for key, value in fields.items()}).encode()
)
spliced_orders = st.builds(
    lambda at, noise: order_with().encode()[:at] + noise + order_with().encode()[at + 1 :],
    st.integers(0, 80),
    st.binary(max_size=4),
)


@given(st.binary() | mutated_orders | spliced_orders)
def test_any_payload_gives_a_sound_request_or_an_error_that_can_be_sent(payload):
    result = parse(payload)
    if isinstance(result, Rejection):
        assert json.loads(encode_failure(result))["code"] in ("invalid_request", "too_large")
    else:
        assert 0 < len(result.job.encode()) <= 256
        assert min(result.job) >= " "
    if isinstance(result, Order):
        assert 1 <= result.length <= 10**9
        assert 0 <= result.max_price_micros <= 10**15


def test_size_and_delay_are_read_only_where_they_mean_something():
    plain, offering = (
        MarketConfig(**market(servers=4, **keys)) for keys in ({}, {"sizes": [1, 4]})
    )
    accept = b'{"type": "accept", "job": "j", "quote": "q", "length": 1, "size": 4, "delay": 2}'
    assert as_read(parse(accept), plain) == Accept("j", "q", 1)
    assert as_read(parse(accept), offering) == Accept("j", "q", 1, 4, 2)
    for size in ('"large"', "0", "1.5"):
        payload = order_with(size=size).encode()
        assert as_read(parse(payload), plain).size == 1
        assert as_read(parse(payload), offering).message.startswith("size: must be a whole")
