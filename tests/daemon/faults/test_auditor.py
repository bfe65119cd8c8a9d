import pytest

from tests.support.auditor import audit
from tests.support.buyer import order

BOOKED = {
    "type": "booked",
    "job": "j",
    "server": 0,
    "start": "2026-01-05T10:03:00Z",
    "end": "2026-01-05T10:05:00Z",
    "length": 2,
    "price": "7",
    "currency": "USD",
}
ROW = {**BOOKED, "market": "gpu", "client": "alice"}
SOUND = {
    "rows": [ROW],
    "sent": [("gpu", "alice", order("j", 2, "9"))],
    "replies": [("gpu", "alice", BOOKED)],
    "stream": [("gpu", "alice", BOOKED)],
}


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"rows": []}, "was lost"),
        ({"rows": [ROW, ROW]}, "charged twice"),
        ({"rows": [ROW | {"price": "8"}]}, "changed"),
        ({"rows": [ROW, ROW | {"job": "k", "start": "2026-01-05T10:04:00Z"}]}, "sold twice"),
        ({"stream": []}, "never reached"),
        ({"sent": [("gpu", "mallory", order("j", 2, "9"))]}, "never agreed"),
        ({"sent": [("gpu", "alice", order("j", 2, "6"))]}, "never agreed"),
        ({"replies": [("gpu", "alice", {"type": "declined", "job": "j"})]}, "declined, yet"),
    ],
)
def test_the_auditor_notices_each_broken_promise(change, verdict):
    audit(**SOUND)
    with pytest.raises(AssertionError, match=verdict):
        audit(**SOUND | change)
