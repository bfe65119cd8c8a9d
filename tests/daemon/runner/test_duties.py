"""What the runner reads of a ledger does not grow with the bookings that are far off."""

from contextlib import closing

from daemon.ledger import Changes, Terms, make_ledger
from daemon.market import Booking, Change
from daemon.protocol.slurm import booking_id
from daemon.runner import duties
from tests.support.bench import make_config

MONTH = 43_200  # In slots.


def test_it_holds_the_near_the_first_far_off_and_the_sought(ledger_url, monkeypatch):
    monkeypatch.setattr(duties, "_MOST_FAR_OFF", 3)
    config = make_config(ledger_url)
    reader, far = duties.Duties(config.ledger, "gpu"), [f"far {index}" for index in range(50)]

    def booking(job, start):
        return Booking("acme", job, 0, start, 2, 7_000_000, 2)

    def commit(*records):
        for record in records:
            tenure.totals.count(record)
        ledger.commit([(tenure, Changes(bookings=list(records)))])

    def read(*sought):
        ids = [booking_id("gpu", "acme", job) for job in sought]
        found = reader.read(config.markets["gpu"], 0, 0, ids).duties.values()
        return {duty.sale.booking.job: duty.sale.booking.length for duty in found}

    with closing(make_ledger(config.ledger)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": Terms(60_000_000, "USD")})
        ledger.assign(["gpu"], can_sell=True)
        tenure = ledger.take_tenure("gpu")
        commit(*(booking(job, MONTH + 2 * index) for index, job in enumerate(far)))
        assert read().keys() == set(far[:3])
        assert read(far[40]).keys() == {*far[:3], far[40]}

        monkeypatch.delattr(duties, "starts_reaching")  # From here on it reads only the news.
        assert not reader.has_news()
        commit(near := booking("near", 5), booking("later", 2 * MONTH))
        assert reader.has_news()
        assert read(far[40]).keys() == {*far[:3], far[40], "near"}
        commit(Change(near, near._replace(length=4, extra_micros=0)))
        assert read()["near"] == 4
