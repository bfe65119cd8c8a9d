"""A report for other programs. Amounts are numbers in the market's currency."""

from typing import Any

from daemon.protocol.times import timestamp
from daemon.report.earnings import Stretch
from daemon.report.gather import Report
from daemon.report.today import WHY_NO_ESTIMATE, AtToday
from daemon.review.response import Response
from learner.modes.rate_log import Move

Json = dict[str, Any]


def as_json(report: Report) -> Json:
    today, found, earnings = report.config.per_hour.today, report.at_today, report.earnings
    why_not = None
    if not isinstance(found, AtToday):
        why_not = {"reason": found, "message": WHY_NO_ESTIMATE[found]}
    return {
        "market": report.name,
        "currency": report.config.currency,
        "today_per_hour": today and float(today),
        "at_today": _dated(found) if isinstance(found, AtToday) else None,
        "no_estimate": why_not,
        "sales": earnings and _dated(earnings.whole),
        "sales_by_step": [_dated(each) for each in earnings.steps] if earnings else [],
        "buyers": report.response and _buyers(report, report.response),
        "moves": [_move(report, each) for each in report.moves],
    }


def _dated(figures: AtToday | Stretch) -> Json:
    fields = figures._asdict()
    return {name: timestamp(fields.pop(f"{name}_us")) for name in ("from", "until")} | fields


def _buyers(report: Report, response: Response) -> Json:
    rates = []
    for band in response.bands:
        fields = band._asdict()
        if not response.hears_refusals:
            fields |= dict.fromkeys(("share", "low", "high"))
        rates.append({"per_hour": report.per_hour(fields.pop("rate"))} | fields)
    return {
        "hears_refusals": response.hears_refusals,
        "most_wait_seconds": response.most_delay * float(report.config.slot_seconds),
        "rates": rates,
        "trials": response.trials and response.trials._asdict(),
    }


def _move(report: Report, move: Move) -> Json:
    later = {
        "per_hour": report.per_hour(move.later_rate),
        "wait_seconds": move.later_delay * float(report.config.slot_seconds),
    }
    return {
        "time": timestamp(move.slot * report.config.slot_us),
        "cause": move.cause,
        "per_hour": report.per_hour(move.rate),
        "capacity_cost_per_hour": report.per_hour(move.cost),
        "later_start": later if move.later_delay else None,
    }
