"""What a backtest found, as text."""

from daemon.backtest import tables
from daemon.backtest.cautions import cautions
from daemon.backtest.compare import Backtest
from daemon.backtest.reconcile import reconciliation
from daemon.backtest.scenario import Scenario
from daemon.backtest.verdict import about_seeds, one_run, verdict
from daemon.wording import counted, span


def extent(result: Backtest, scenario: Scenario) -> str:
    config = result.config
    slot_seconds = float(config.slot_seconds)
    return (
        f"{counted(len(scenario.rows), 'job')} over {span(result.slots * slot_seconds)}, on"
        f" {counted(config.servers, 'server')} in slots of {span(slot_seconds)}"
    )


def against_books(result: Backtest, scenario: Scenario) -> list[str]:
    return reconciliation(result, scenario.books, scenario.draw.own) if scenario.books else []


def assumed_in_cases(result: Backtest, scenario: Scenario) -> list[str]:
    """What the other cases assume that the main one does not."""
    urgency = next(filter(None, (each.case.recipe.urgency for each in result.cases)), None)
    if not urgency or scenario.recipe.urgency:
        return []
    return [
        "Urgency: where buyers are alike, what they pay has nothing to do with how long they wait."
        f" Where some jobs are urgent, {urgency.describe()}."
    ]


def notes(result: Backtest, scenario: Scenario) -> list[str]:
    """What a reader of the bare figures should know."""
    assumed = (*scenario.assumed, *assumed_in_cases(result, scenario))
    return [
        *scenario.facts,
        *against_books(result, scenario),
        *(f"Assumed: {sentence}" for sentence in assumed),
        *cautions(result),
    ]


def summary(result: Backtest, scenario: Scenario) -> str:
    paragraphs = [
        [f"{scenario.title}: {extent(result, scenario)}; seed {scenario.seed}.", *scenario.facts],
        against_books(result, scenario),
    ]
    if result.cases:
        paragraphs += [verdict(result), _table(tables.cases(result)), [about_seeds(result.cases)]]
        paragraphs.append([f"The rest is about one run, with seed {scenario.seed}."])
    elif result.today is not None:
        hint = "That is one seed of one case. To compare several, pass --report or --seeds."
        paragraphs.append([one_run(result), hint])
    assumed = [*scenario.assumed, *assumed_in_cases(result, scenario)]
    paragraphs += [
        _table(tables.sellers(result)),
        *(_table(tables.with_and_without(result, *each)) for each in result.without),
        _table(tables.revenue_by_kind(result)),
        [*_table(tables.buyers(result)), tables.why_unsold(result)],
        ["Assumed:", *(f"  {sentence}" for sentence in assumed)]
        if assumed
        else ["Assumed: nothing beyond what the log says."],
        cautions(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _table(table: tables.Table) -> list[str]:
    header, rows = table
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in ((header, *rows) if rows else ())
    ]
