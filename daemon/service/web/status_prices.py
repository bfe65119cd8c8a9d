"""The status page's menu and policy, as tables that do not grow past a fixed size."""

from daemon.service.selling.view import Choice, MarketView, first_and_cheapest
from daemon.service.web.status_words import hourly, money, slots_span, start_of
from daemon.wording import counted

_MOST_MENU_LENGTHS = 32
_MOST_MENU_SIZES = 16
_MOST_MENU_CELLS = 128
_MOST_BACKLOGS = 7
_MOST_LENGTHS = 8
_SHADES = 8  # The style sheet has a class for each.
_NOT_OFFERED = '<td class="none">–</td>'


def menu_table(view: MarketView) -> str:
    """What is not on offer keeps its place, so that a refresh moves nothing."""
    config = view.config
    starts = ("first", "later")[: config.starts]
    sizes = _even_sample(config.sizes_on_sale, _MOST_MENU_SIZES)
    most = _MOST_MENU_CELLS // (len(sizes) * len(starts))
    lengths = _even_sample(config.lengths, min(most, _MOST_MENU_LENGTHS))
    rows = []
    for size in sizes:
        choices = first_and_cheapest(view.menu, size)
        for start in starts:
            cells = "".join(_menu_cell(view, size, n, choices.get(n), start) for n in lengths)
            label = counted(size, "server") if start == "first" else "or later"
            rows.append(f'<tr class="{start}"><th scope="row">{label}</th>{cells}</tr>')
    head = "".join(f'<th scope="col">{slots_span(view, length)}</th>' for length in lengths)
    table = _table(f"<tr><td></td>{head}</tr>", rows)
    notes = [
        f"{len(shown)} of {len(listed):,} {name} are shown."
        for name, shown, listed, is_range in (
            ("lengths", lengths, config.lengths, config.any_length),
            ("sizes", sizes, config.sizes_on_sale, config.any_size),
        )
        if len(shown) < len(listed) and not is_range
    ]
    if config.has_range:
        ranges = ["length"] * config.any_length + ["size"] * config.any_size
        notes.append(f"Any {' and '.join(ranges)} in between is on sale too.")
    return f'{table}<p class="aside">{" ".join(notes)}</p>' if notes else table


def _menu_cell(
    view: MarketView, size: int, length: int, choices: tuple[Choice, Choice] | None, start: str
) -> str:
    if choices is None or (start == "later" and choices[0] == choices[1]):
        return _NOT_OFFERED
    delay, price_micros = choices[start == "later"]
    return (
        f"<td><b>{money(view, price_micros)}</b> <span>at {start_of(view, 1 + delay)}</span>"
        f" <span>{hourly(view, price_micros, size * length)}/h</span></td>"
    )


def policy_table(view: MarketView) -> str:
    """For the smallest size. By the hour, since a job's price would mostly show its length."""
    config, policy, size = view.config, view.policy, view.config.sizes_on_sale[0]
    # A sample is spent on the part where something is offered.
    last_open = max((backlog for backlog, menu in enumerate(policy) if menu.lengths), default=0)
    open_part = range(min(len(policy), max(last_open + 1, _MOST_BACKLOGS)))
    backlogs = _even_sample(tuple(open_part), _MOST_BACKLOGS)
    offered = max(_MOST_LENGTHS, *(len(menu.lengths) for menu in policy))
    lengths = _even_sample(config.lengths[:offered], _MOST_LENGTHS)
    choices = {backlog: first_and_cheapest(policy[backlog], size) for backlog in backlogs}
    rates = [
        first.price_micros / length
        for by_length in choices.values()
        for length, (first, _) in by_length.items()
        if length in lengths
    ]
    low, high = min(rates, default=0), max(rates, default=0)

    def cell(length: int, backlog: int) -> str:
        if length not in choices[backlog]:
            return _NOT_OFFERED
        first, cheapest = choices[backlog][length]
        shade = round((_SHADES - 1) * (first.price_micros / length - low) / (high - low or 1))
        rate, later = (hourly(view, each.price_micros, size * length) for each in (first, cheapest))
        below = f" <small>{later}</small>" if cheapest != first else ""
        return f'<td class="shade{shade}">{rate}{below}</td>'

    nearest = min(backlogs, key=lambda backlog: abs(backlog - view.backlog_slots))
    now = ' aria-current="true"'
    head = "".join(
        f'<th scope="col"{now * (s == nearest)}>{slots_span(view, s) if s else "none"}</th>'
        for s in backlogs
    )
    rows = [
        f'<tr><th scope="row">{slots_span(view, length)}</th>'
        f"{''.join(cell(length, backlog) for backlog in backlogs)}</tr>"
        for length in lengths
    ]
    scale = "".join(f'<i class="shade{shade}"></i>' for shade in range(_SHADES))
    key = "– not offered" + " · below: a later start" * (config.starts > 1)
    if len(backlogs) < len(policy) or len(lengths) < len(config.lengths):
        key += f" · a sample of {len(config.lengths):,} lengths by {len(policy):,} backlogs"
    across = f'<tr><td></td><th colspan="{len(backlogs)}" class="across">backlog</th></tr>'
    return (
        _table(f"{across}<tr><th>length</th>{head}</tr>", rows)
        + f'<p class="aside axis"><span>cheaper {scale} dearer</span><span>{key}</span></p>'
    )


def _table(head: str, rows: list[str]) -> str:
    return (
        f'<div class="scroll" tabindex="0"><table><thead>{head}</thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _even_sample(values: tuple[int, ...], most: int) -> list[int]:
    """With the first and the last."""
    shown, last = min(len(values), most), len(values) - 1
    return [values[round(index * last / (shown - 1 or 1))] for index in range(shown)]
