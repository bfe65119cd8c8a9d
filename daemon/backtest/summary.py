"""What a backtest found, as text."""

from daemon.backtest import tables
from daemon.backtest.cautions import cautions
from daemon.backtest.compare import Backtest
from daemon.backtest.reconcile import reconciliation
from daemon.backtest.scenario import Scenario
from daemon.backtest.verdict import (
    ONE_SEED,
    about_baselines,
    about_first_seed,
    about_seeds,
    condition,
    verdict,
)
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


def about_means(result: Backtest, scenario: Scenario) -> str:
    """Says which runs the tables are from."""
    seeds, case = result.seeds, ""
    if result.main and len(result.cases) > 1:
        case = f", if {condition(result.main.case)}"
    if seeds == 1:
        return f"The figures below are from one run, with seed {scenario.seed}{case}."
    last = scenario.seed + seeds - 1
    return f"The figures below are means over seeds {scenario.seed} to {last}{case}."


def notes(result: Backtest, scenario: Scenario) -> list[str]:
    """What a reader of the bare figures should know."""
    assumed = (*scenario.assumed, *assumed_in_cases(result, scenario))
    return [
        *scenario.facts,
        *against_books(result, scenario),
        *(f"Assumed: {sentence}" for sentence in assumed),
        *cautions(result),
        _about_revenue_key(result, scenario),
    ]


def _about_revenue_key(result: Backtest, scenario: Scenario) -> str:
    if result.seeds > 1:
        return f"Only the keys that begin with case_ cover more seeds than seed {scenario.seed}."
    return f"The figures are for seed {scenario.seed}. {ONE_SEED}"


def summary(result: Backtest, scenario: Scenario) -> str:
    paragraphs = [
        [f"{scenario.title}: {extent(result, scenario)}.", *scenario.facts],
        against_books(result, scenario),
    ]
    if len(result.cases) > 1:
        paragraphs += [verdict(result), _table(tables.cases(result)), [about_seeds(result.cases)]]
    elif result.today is not None:
        hint = "To compare other assumptions and more seeds, pass --report or --seeds."
        paragraphs.append([*verdict(result), hint])
    one_run = [
        [*_table(tables.sellers(result)), about_baselines(result)],
        *(_table(tables.with_and_without(result, *each)) for each in result.without),
    ]
    by_kind = [
        _table(tables.revenue_by_kind(result)),
        [*_table(tables.buyers(result)), tables.why_unsold(result)],
    ]
    if result.seeds > 1:
        paragraphs += [[about_means(result, scenario)], _table(tables.means(result)), *by_kind]
        paragraphs += [[about_first_seed(result, scenario.seed)], *one_run]
    else:
        paragraphs += [[about_means(result, scenario)], *one_run, *by_kind]
    assumed = [*scenario.assumed, *assumed_in_cases(result, scenario)]
    paragraphs += [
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
