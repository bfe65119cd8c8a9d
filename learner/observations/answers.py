"""The latest answers of buyers, in bounded memory."""

import zlib
from array import array
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from learner.interface import ANYONE, BOUGHT, BOUGHT_LATER, NO_START, REFUSED, Answer
from learner.menu import Menu

# A table with a column for each field of `Answer`, oldest first.
Answers = np.ndarray[Any, np.dtype[np.void]]

# Enough to know the best rate to a few per cent, and few enough to follow a slow change.
MOST_ANSWERS = 16_384
# The client of answers that stand for a guess, or for the counts of an earlier format.
MADE_UP = -1
_COLUMNS = np.dtype([(name, "<i8") for name in Answer._fields])


def table_of(rows: Any) -> Answers:
    """From rows of whole numbers, in the order of the fields of `Answer`."""
    return np.array(rows, "<i8", order="C").reshape(-1).view(_COLUMNS)


def made_up(slots: Any, sizes: Any, lengths: Any, delays: Any, prices: Any, sold: Any) -> Answers:
    """Answers to one start, with no trial."""
    outcomes = np.where(sold, BOUGHT, REFUSED)
    columns = slots, MADE_UP, sizes, lengths, delays, prices, prices, NO_START, 0, 0, outcomes, 1
    return table_of(np.column_stack(np.broadcast_arrays(*columns)))


def answer_to(
    menu: Menu, slot: int, client: str, size: int, length: int, paid: int | None
) -> Answer:
    """The size and the length are those that the job is sold as."""
    job = slot, zlib.crc32(client.encode(errors="replace")) + 1 if client else ANYONE, size, length
    offers = [each for each in menu.for_size(size) if each.lengths[-1] >= length]
    if not offers:
        return Answer(*job)
    delay, tariff = offers[0].delay, menu.tariff
    if tariff is None:
        _, price = offers[0].entry(length) or (0, 0)
        first, later = (delay, price, price), (NO_START, 0, 0)
    else:
        other, later = tariff.other or tariff, (NO_START, 0, 0)
        first = delay, tariff.price(size, length) or 0, other.price(size, length) or 0
        if len(tariff.lists) > 1:
            start = max(delay, tariff.lists[1].least_delay)
            prices = (each.price(size, length, start) or 0 for each in (tariff, other))
            later = start, next(prices), next(prices)
    outcome = REFUSED if paid is None else BOUGHT_LATER if paid < first[1] else BOUGHT
    return Answer(*job, *first, *later, outcome)


class History:
    """New answers wait until a refit has sorted them into the settled ones."""

    def __init__(self) -> None:
        self.observations = 0  # Ever given, to a menu that had something for the job.
        self.settled_jobs = 0  # That the settled answers stand for.
        self._settled = table_of([])
        self._new = array("q")

    @property
    def settled(self) -> int:
        return len(self._settled)

    @property
    def waiting(self) -> int:
        return len(self._new) // len(Answer._fields)

    def add(self, answer: Answer) -> None:
        self._new.extend(answer)

    def answers(self) -> Answers:
        return np.concatenate([self._settled, table_of(self._new)])

    def settle(self, answers: Answers, taken: int) -> None:
        """`answers` take the place of the settled ones and of the first `taken` new ones."""
        self._settled = answers[-MOST_ANSWERS:].copy()
        self.settled_jobs = int(self._settled["jobs"].sum())
        del self._new[: taken * len(Answer._fields)]

    def packed(self) -> str:
        """Column by column, which compresses to a few bytes for each answer."""
        rows = self.answers()[-MOST_ANSWERS:].view("<i8").reshape(-1, len(Answer._fields))
        return b64encode(zlib.compress(rows.T.tobytes(), 1)).decode()


def unpacked(text: str) -> Answers:
    try:
        columns = np.frombuffer(zlib.decompress(b64decode(text, validate=True)), "<i8")
    except zlib.error as error:
        raise ValueError(f"its answers cannot be unpacked: {error}") from error
    answers = table_of(columns.reshape(len(Answer._fields), -1).T)
    if any((answers[name] < 1).any() for name in ("size", "length", "jobs")):
        raise ValueError("an answer has no size, no length or no job")
    return answers
