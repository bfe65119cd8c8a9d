"""The schedule as a line for each server, for the status page and for the operator."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from daemon.ledger.pool import Pool
from daemon.market import Outage
from daemon.market.excerpt import Excerpt
from daemon.market.rules import SECOND_US
from daemon.protocol.times import microseconds
from daemon.service.pages.outages import absences
from daemon.service.pages.paging import Paged
from daemon.service.pages.words import DAY_SECONDS, Clock, natural

SERVERS_A_PAGE = 16
SPANS = {"6 hours": 6, "1 day": 24, "3 days": 72, "1 week": 168}  # In hours.

_MOST_TICKS = 9
_TICK_SECONDS = (
    *(1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200),
    *(DAY_SECONDS * days for days in (1, 2, 4, 7, 14, 28, 91, 364)),
)
_WIDTH = 1000  # That of a line's picture, in its own units.
_POOL_SAMPLES = 250


class Mark(NamedTuple):
    """A stretch of one server's time."""

    kind: str  # "booked" or "out".
    slots: range
    when: str
    who: str = ""
    link: str = ""


class Line(NamedTuple):
    name: str
    state: str  # At the start of the window.
    booked: str  # An SVG path, as is the next.
    out: str
    marks: list[Mark]  # The first few.
    unlisted: int


class Window(NamedTuple):
    """The slots that a schedule shows."""

    slots: range
    slot_us: int
    clock: Clock

    def place(self, slots: range) -> tuple[float, float]:
        """The left edge and the width, in percent."""
        left, right = (self._percent(slot * self.slot_us) for slot in (slots.start, slots.stop))
        return left, round(right - left, 2)

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Round local times, each with its place in percent."""
        clock, first_us, end_us = self.clock, self.first_us, self.end_us
        least = (end_us - first_us) / SECOND_US / _MOST_TICKS
        seconds = next((each for each in _TICK_SECONDS if each >= least), int(least))
        step, first = timedelta(seconds=seconds), clock.local(first_us)
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        wall: datetime = midnight + step * ((first - midnight) // step + 1)
        while (at_us := microseconds(wall)) < end_us:
            is_midnight = (hour := clock.hour(at_us)) == "00:00"
            yield self._percent(at_us), f"{wall.day} {wall:%b}" if is_midnight else hour
            wall += step

    def path(self, runs: Iterable[range]) -> str:
        """Runs that are too close to tell apart are drawn as one, which bounds the size."""
        edges: list[list[int]] = []
        for run in sorted(runs, key=lambda each: each.start):
            left, width = (round(each * _WIDTH / 100) for each in self.place(run))
            if edges and left <= edges[-1][1] + 1:
                edges[-1][1] = max(edges[-1][1], left + width)
            else:
                edges.append([left, left + max(width, 2)])
        return "".join(f"M{left} 0H{right}V1H{left}z" for left, right in edges)

    @property
    def first_us(self) -> int:
        return self.slots.start * self.slot_us

    @property
    def end_us(self) -> int:
        return self.slots.stop * self.slot_us

    def _percent(self, time_us: int) -> float:
        share = (time_us - self.first_us) / (self.end_us - self.first_us)
        return round(100 * min(max(share, 0), 1), 2)


class Picture(NamedTuple):
    window: Window
    servers: Paged[int]
    lines: list[Line]
    pool_paths: tuple[str, str] | None  # Booked, and booked or out. Only if some lines are hidden.


def servers_page(excerpt: Excerpt, pool: Pool, page: str, text: str = "") -> Paged[int]:
    """Of the servers with the text in their names."""
    found = (each for each in excerpt.servers() if text.lower() in _name(pool, each).lower())
    servers = sorted(found, key=lambda server: natural(_name(pool, server)))
    return Paged.of(servers, page, SERVERS_A_PAGE)


def picture(
    window: Window,
    excerpt: Excerpt,
    pool: Pool,
    servers: Paged[int],
    most_marks: int,
    named: Mapping[int, Sequence[Mark]] | None = None,
) -> Picture:
    """`named` has each server's bookings, for a reader who may know whose they are."""
    runs, lines = excerpt.booked_runs(servers.shown, window.slots), []
    outages = [each.outage for each in absences(pool, window.clock.now_us)]
    for server in servers.shown:
        out = list(_outage_marks(window, (each for each in outages if server in each.servers)))
        booked = [_run_mark(window, run) for run in runs[server][:most_marks]]
        listed = named.get(server, ()) if named is not None else booked
        marks = sorted((*out, *listed), key=lambda mark: mark.slots.start)
        count = len(out) + max(len(listed), len(runs[server]))
        name = _name(pool, server)
        lines.append(
            Line(
                name + " (not on sale)" * (not excerpt.on_sale >> server & 1),
                _state(window, [*out, *booked]),
                window.path(runs[server]),
                window.path(mark.slots for mark in out),
                marks[:most_marks],
                count - len(marks[:most_marks]),
            )
        )
    return Picture(
        window, servers, lines, _pool_paths(window, excerpt) if servers.last > 1 else None
    )


def _name(pool: Pool, server: int) -> str:
    return pool.hosts.get(server, f"server {server}")


def _run_mark(window: Window, run: range) -> Mark:
    """An end that the window has cut off is not the real end of a booking."""
    clock, start_us, end_us = window.clock, run.start * window.slot_us, run.stop * window.slot_us
    has_start, has_end = run.start > window.slots.start, run.stop < window.slots.stop
    end = clock.short(end_us, start_us if has_start else None)
    if has_start:
        when = f"from {clock.short(start_us)}" + f" until {end}" * has_end
    else:
        when = f"until {end}" if has_end else "throughout"
    return Mark("booked", run, when)


def _outage_marks(window: Window, outages: Iterable[Outage]) -> Iterator[Mark]:
    for outage in outages:
        slots = outage.slots(window.slot_us)
        if slots.start < window.slots.stop and window.slots.start < slots.stop:
            yield Mark("out", slots, window.clock.open_period(outage.from_us, outage.until_us))


def _state(window: Window, marks: Sequence[Mark]) -> str:
    first = min(marks, key=lambda mark: max(mark.slots.start, window.slots.start), default=None)
    if first is None:
        return "Free"
    if first.slots.start > window.slots.start:
        return f"Free until {window.clock.short(first.slots.start * window.slot_us)}"
    return f"{first.kind.capitalize()} {first.when}"


def _pool_paths(window: Window, excerpt: Excerpt) -> tuple[str, str]:
    servers, slots = max(excerpt.on_sale.bit_count(), 1), window.slots
    booked_path = taken_path = "M0 1"
    before = None
    for sample in range(_POOL_SAMPLES):
        counts = excerpt.booked_and_out(slots[sample * len(slots) // _POOL_SAMPLES])
        if counts != before:
            left, before = sample * _WIDTH // _POOL_SAMPLES, counts
            booked_path += f"H{left}V{1 - counts[0] / servers:.2f}"
            taken_path += f"H{left}V{1 - sum(counts) / servers:.2f}"
    return f"{booked_path}H{_WIDTH}V1z", f"{taken_path}H{_WIDTH}V1z"
