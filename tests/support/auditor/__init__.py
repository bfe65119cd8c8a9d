"""Checks the promises from the outside: on what was said, and on what the books show.

It imports nothing of the product, so it cannot share a mistake with it.
"""

from tests.support.auditor.bookings import check_bookings
from tests.support.auditor.consent import check_consent
from tests.support.auditor.journal import check_journal
from tests.support.auditor.outages import check_outages
from tests.support.auditor.records import records_of
from tests.support.auditor.terms import check_terms


def audit(log, books):
    records = records_of(log, books)
    check_bookings(log, books, records)
    check_consent(log, books, records)
    check_outages(log, books, records)
    check_journal(log, books, records)
    check_terms(log, books, records)
