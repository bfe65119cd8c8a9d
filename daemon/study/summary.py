"""What `slotprice solve` prints: words and a table, or JSON."""

import math
import shutil
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby

import numpy as np

from daemon.study.study import Study
from solver import Average, Discounted, Horizon

_MOST_ROWS = 24
_TEXT_COLUMNS = 100


def figures(study: Study) -> dict[str, object]:
    solution, evaluation, unconstrained = study.solution, study.evaluation, study.unconstrained
    guarantees = None
    if study.guarantees:
        certificate = study.guarantees.certificate
        guarantees = study.guarantees._asdict() | {
            "certificate": certificate._asdict() if certificate else None
        }
    return {
        "revenue": solution.revenue,
        "lengths": study.problem.lengths.tolist(),
        "menus": [
            [price if math.isfinite(price) else None for price in menu]
            for menu in solution.policy.menus().tolist()
        ],
        "error_bound": solution.error_bound,
        "interval": study.interval._asdict(),
        "utilisation": evaluation.utilisation,
        "acceptance": evaluation.acceptance,
        "backlog": evaluation.backlog.tolist(),
        "flat_rate": {"price_per_slot": study.flat.price_per_slot, "revenue": study.flat.revenue},
        "violations": [asdict(violation) for violation in study.violations],
        "unconstrained": unconstrained._asdict() if unconstrained else None,
        "guarantees": guarantees,
    }


def describe(study: Study) -> str:
    columns = shutil.get_terminal_size((_TEXT_COLUMNS, 0)).columns

    def section(title: str, sentences: Iterator[str]) -> str:
        width = min(columns, _TEXT_COLUMNS)
        lines = (
            textwrap.fill(sentence, width, initial_indent="  ", subsequent_indent="    ")
            for sentence in sentences
        )
        return "\n".join([title, *lines])

    return "\n\n".join(
        [
            textwrap.fill(heading(study), columns),
            "\n".join(_table(study, columns)),
            section("Revenue", _revenue(study)),
            section("Truthfulness", _truthfulness(study)),
            section("Guarantees", _guarantees(study)),
        ]
    )


def heading(study: Study) -> str:
    rate = study.question.rate
    arrivals = f"Poisson arrivals at {rate:g} a slot" if rate else "one job a slot"
    match study.question.objective:
        case Horizon(slots):
            return f"Menus for the first of {slots:,} slots, {arrivals}"
        case Discounted(discount):
            return f"Menus for revenue discounted by {discount} a slot, {arrivals}"
        case _:
            return f"Menus for the long-run average, {arrivals}"


def _table(study: Study, columns: int) -> Iterator[str]:
    """Backlogs with the same menu share a row. What does not fit is thinned out evenly."""
    menus, lengths = study.solution.policy.menus(), study.problem.lengths
    shares = study.evaluation.backlog
    runs = [list(run) for _, run in groupby(range(len(menus)), key=lambda s: menus[s].tobytes())]
    shown = [runs[row] for row in _spread(len(runs), _MOST_ROWS)]
    labels = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in shown]
    times = [f"{shares[run].sum():.1%}" for run in shown]
    cells = [[_price(price) for price in menus[run[0]]] for run in shown]

    labels = ["backlog", *labels, f"{len(menus)}+"]
    times = ["of slots", *times, f"{shares[len(menus) :].sum():.1%}"]
    cells = [[str(length) for length in lengths], *cells, ["-"] * len(lengths)]
    label_width = max(map(len, labels))
    margins = [f"{at:>{label_width}}  {time:>8} |" for at, time in zip(labels, times, strict=True)]
    width = 2 + max(len(cell) for row in cells for cell in row)
    picked = _spread(len(lengths), max((columns - len(margins[0])) // width, 2))
    head, *rows = (
        margin + "".join(row[i].rjust(width) for i in picked)
        for margin, row in zip(margins, cells, strict=True)
    )
    yield "|".rjust(len(margins[0])) + " price by length (-: not offered)"
    yield head
    yield "+".rjust(len(margins[0]), "-").ljust(len(head), "-")
    yield from rows
    if len(shown) < len(runs) or len(picked) < len(lengths):
        yield (
            f"Shown: {sum(map(len, shown)):,} of {len(menus):,} backlogs, {len(picked):,} of "
            f"{len(lengths):,} lengths. --json and --plot have all."
        )


def _revenue(study: Study) -> Iterator[str]:
    solution, flat, (low, high, slots) = study.solution, study.flat, study.interval
    is_average = isinstance(study.question.objective, Average)
    unit = " a slot" if is_average else ""
    yield f"Expected: {_amount(solution.revenue)}{unit or ' in all, from an idle server'}."
    run = f"A run of {slots:,} slots from idle" if is_average else "A run"
    yield f"{run} earns {_amount(low)} to {_amount(high)}{unit}, {_surely(study)}."
    share = f" ({flat.revenue / solution.revenue:.1%} of that)" if solution.revenue else ""
    yield (
        f"The best flat rate, {_price(flat.price_per_slot, 4)} for each slot of a job, earns "
        f"{_amount(flat.revenue)}{unit}{share}."
    )
    evaluation = study.evaluation
    yield (
        f"{evaluation.utilisation:.1%} of slots are booked, and {evaluation.acceptance:.1%} of "
        "jobs buy."
    )


def _truthfulness(study: Study) -> Iterator[str]:
    yield "No price falls with length, so no buyer gains by misreporting one."
    if study.unconstrained is None:
        yield (
            "Assumption 1 holds: a price rise never loses a larger share of longer jobs than of "
            "shorter ones. So truthful menus cost nothing."
        )
        return
    worst, revenue = study.violations[0], study.solution.revenue
    yield (
        f"Assumption 1 fails at {len(study.violations):,} of {len(study.problem.tail):,} backlogs. "
        f"The worst case is at backlog {worst.backlog}: a rise from {_price(worst.price)} to "
        f"{_price(worst.next_price)} keeps {worst.shorter_kept:.1%} of the buyers of length "
        f"{worst.shorter}, but only {worst.longer_kept:.1%} of those of length {worst.longer}."
    )
    ideal, real = study.unconstrained
    if ideal <= revenue * (1 + 1e-9):
        yield "Even so, truthful menus cost nothing here."
        return
    yield (
        f"Truthful menus cost {100 - 100 * revenue / ideal:.2g}%: pricing each length by itself "
        f"would earn {_amount(ideal)} if every buyer asked for its own. It earns {_amount(real)} "
        "from buyers who book a longer entry when that is cheaper."
    )


def _guarantees(study: Study) -> Iterator[str]:
    question, guarantees, bound = study.question, study.guarantees, study.solution.error_bound
    if guarantees is None or bound is None:
        yield (
            "With Poisson arrivals the expected revenue is exact, but the menus are only near the "
            "best. The other bounds are proved for one job a slot: leave out --rate to see them."
        )
        return
    unit = " a slot" if isinstance(question.objective, Average) else ""
    lead = f"more than {bound:.1g}{unit} above this one" if bound else "more, but for rounding"
    yield f"No policy on these prices earns {lead}."
    if guarantees.grid_loss is not None:
        yield (
            f"Charging only multiples of {question.price_step:g} loses at most "
            f"{_price(guarantees.grid_loss, 4)}{unit}."
        )
    yield (
        f"If each chance of a sale is off by up to {guarantees.estimation_error:g}, these menus "
        f"lose at most {_price(guarantees.estimation_loss, 4)}{unit}."
    )
    if guarantees.samples_needed:
        yield (
            f"Whatever the demand, {guarantees.samples_needed:.2g} jobs at each price and delay "
            f"keep that loss under {question.epsilon * 100:g}% of this revenue, {_surely(study)}."
        )
    if certificate := guarantees.certificate:
        yield (
            f"From {question.samples:,} jobs: these menus truly earn at least "
            f"{_amount(certificate.at_least)}{unit}, and no policy on these prices more than "
            f"{_amount(certificate.best_at_most)}, {_surely(study)}."
        )


def _surely(study: Study) -> str:
    return f"with a chance of at least {100 - 100 * study.question.delta:.12g}%"


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices, with the first and the last among them."""
    return [round(at) for at in np.linspace(0, count - 1, min(count, most))]


def _price(price: float, digits: int = 7) -> str:
    if math.isinf(price):
        return "-"
    return f"{price:.0f}" if 10**digits <= price < 1e18 else f"{price:.{digits}g}"


def _amount(revenue: float) -> str:
    return f"{revenue:,.2f}" if revenue >= 100 else f"{revenue:.5g}"
