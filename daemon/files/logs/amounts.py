"""What each job was billed. A column that holds a rate, such as a price an hour, is not that."""

import re
from typing import NamedTuple

import numpy as np

from daemon.errors import InputError
from daemon.files.text.cells import is_missing, quoted, tidy
from daemon.files.text.column import Problem
from daemon.files.text.header import Header, Name
from daemon.files.text.numbers import MoneyParser
from daemon.files.text.table import Table
from daemon.wording import counted
from solver.arrays import Floats, Ints

_CURRENCY = r"(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|brl|dollars|euros?|cents)"
_BILLED = r"(?:amount|billed|bill|cost|charged?|charges|paid|revenue|invoiced?|fee|spend|spent)"
# In the order of preference. The last two may be something else, so their numbers are checked.
_AMOUNT_NAMES = tuple(
    re.compile(rf"(?:{name})(?:in)?{_CURRENCY}?")
    for name in (
        rf"total(?:{_BILLED}|price)|(?:{_BILLED}|price|line)total",
        r"(?:billed|billing|charged?|paid|invoiced?|net)amount|amount(?:billed|charged|paid|due)",
        r"amount|billed|billedcost|charged?|charges|paid|revenue",
        rf"(?:job|rental|net)?{_BILLED}",
        r"(?:sub)?total",
        r"price",
    )
)
_SURE_NAMES = 4
_PER_UNIT = re.compile(r"/|(?<![a-z])per(?![a-z])|hourly", re.IGNORECASE)
_CENTS = re.compile(r"(?<![a-z])cents|Cents|CENTS")


class AmountColumn(NamedTuple):
    at: int
    is_named: bool = False
    # Its name could also be that of a rate or of a count.
    is_vague: bool = False


def find_amount(header: Header) -> AmountColumn | None:
    for rank, pattern in enumerate(_AMOUNT_NAMES):
        for index, name in enumerate(header.names):
            if pattern.fullmatch(name.key) and not _is_per_unit(name):
                return AmountColumn(index, is_vague=rank >= _SURE_NAMES)
    return None


def _is_per_unit(name: Name) -> bool:
    return bool(name.unit_seconds or _PER_UNIT.search(name.text))


class Billed(NamedTuple):
    amounts: Floats | None
    notes: list[str]


class AmountReader:
    """Create this before the table is read, and ask it for the amounts afterwards.

    A fault in the amounts stops the reading only if the user named their column.
    """

    def __init__(self, table: Table, chosen: AmountColumn) -> None:
        self._table, self._chosen = table, chosen
        text = table.header.names[chosen.at].text
        self._name, self._is_in_cents = quoted(text), bool(_CENTS.search(text))
        parse = MoneyParser(table.header.delimiter)
        self._column = table.column(chosen.at, parse, is_advisory=True)
        self._currencies: set[str] = set()
        if (currency := table.header.first_of("currency", "currencycode")) is not None:
            table.column(currency, self._note_currency, is_advisory=True)

    def billed(self, rows: Ints, run_times: Floats, sizes: Ints | None) -> Billed:
        """The amounts of the jobs in these rows, which have these run times and sizes."""
        column, name = self._column, self._name
        amounts = column.numbers[rows] / (100 if self._is_in_cents else 1)
        is_bad = column.unreadable[rows] | (amounts < 0) | np.isinf(amounts)
        amounts[is_bad] = np.nan
        problem = self._problem(rows[is_bad])
        if np.isnan(amounts).all() or 2 * is_bad.sum() > len(rows):
            problem = problem or f"{self._table.path}: no job has an amount in {name}"
            if self._chosen.is_named:
                raise InputError(problem)
            return Billed(None, [f"No billed amounts are used: {problem}."])
        if len(self._currencies) > 1:
            mixed = f"the amounts in {name} are in several currencies. Convert them to one"
            if self._chosen.is_named:
                raise InputError(f"{self._table.path}: {mixed}")
            return Billed(None, [f"No billed amounts are used: {mixed}."])
        is_like_rate = not (self._chosen.is_named or _grows_with_use(amounts, run_times, sizes))
        if self._chosen.is_vague and is_like_rate:
            doubt = (
                f"{name} is not taken as the amount billed, since it does not grow with a job's"
                " run time and may be a rate. If it is the amount, pass it to --amount-column."
            )
            return Billed(None, [doubt])
        unit = " (in cents)" * self._is_in_cents
        advice = "" if self._chosen.is_named else " To use another column, pass --amount-column."
        notes = [f"By {name}{unit}, the jobs were billed {np.nansum(amounts):,.2f} in all.{advice}"]
        if is_like_rate and np.ptp(run_times) and np.nansum(amounts):
            notes.append(
                f"{name} does not grow with a job's run time. Check that it is not a rate."
            )
        if missing := int(np.isnan(amounts).sum()):
            cause = f" The first fault: {problem}." if problem else ""
            notes.append(f"No amount is known for {counted(missing, 'job')}.{cause}")
        return Billed(amounts, notes)

    def _note_currency(self, cell: str) -> float:
        if len(self._currencies) < 2 and not is_missing(code := tidy(cell)):
            self._currencies.add(code.casefold())
        return 0

    def _problem(self, bad_rows: Ints) -> str | None:
        column = self._column
        problem = column.unsettled
        if problem is None and bad_rows.size:
            row = int(bad_rows.min())
            problem = Problem(row, "is not an amount of 0 or more")
            if column.first_unreadable and column.first_unreadable.row == row:
                problem = column.first_unreadable
        return self._table.describe(problem, column) if problem else None


def _grows_with_use(amounts: Floats, run_times: Floats, sizes: Ints | None) -> bool:
    """Whether the numbers vary less once they are divided by the time used, as amounts do."""
    is_paid = amounts > 0
    if not is_paid.any():
        return False
    logs, times = np.log(amounts[is_paid]), np.log(run_times[is_paid])
    readings = [logs] if sizes is None else [logs, logs - np.log(sizes[is_paid])]
    as_rates = min(each.var() for each in readings)
    return bool(min((each - times).var() for each in readings) < as_rates - 1e-12)
