"""The status page's menu, schedule and policy. None grows past a fixed size.

Their text is HTML, since text in a scaled SVG would be too small to read on a phone.
"""

import math

from daemon.charts.svg import element
from daemon.service.selling.view import MarketView
from daemon.service.web.status_words import money, slots_span
from daemon.wording import counted

_MOST_MENU_ENTRIES = 32
_SHORT_PRICE_CHARS = 5
_MOST_BARS = 64
_MOST_BACKLOGS = 13
_MOST_LENGTHS = 8
_SHADES = 8  # The style sheet has a class for each.


def menu_list(view: MarketView) -> str:
    """Lengths that are not on offer keep their place, so that a refresh moves nothing."""
    lengths = view.config.lengths
    prices = dict(zip(view.menu.lengths, view.menu.prices_micros, strict=True))
    shown = [lengths[index] for index in _even_sample(len(lengths), _MOST_MENU_ENTRIES)]
    entries = "".join(
        f"<li><b>{money(prices[length]) if length in prices else '–'}</b>"
        f" <span>{counted(length, 'slot')}</span></li>"
        for length in shown
    )
    cut = f"{len(shown)} of {len(lengths):,} lengths are shown."
    note = f'<p class="aside">{cut}</p>' if len(shown) < len(lengths) else ""
    grid = view.config.prices.grid_micros()
    is_long = max(len(money(price)) for price in (*grid[:2], *grid[-2:])) > _SHORT_PRICE_CHARS
    return f'<ul class="{"long" * is_long}">{entries}</ul>{note}'


def schedule_chart(view: MarketView) -> str:
    taken, servers = view.servers_taken, view.config.servers
    slots_a_bar = math.ceil(len(taken) / _MOST_BARS)
    bars = []
    for bar, first in enumerate(range(0, len(taken), slots_a_bar)):
        counts = taken[first : first + slots_a_bar]
        mean = sum(counts) / len(counts)
        # Servers that are being drained can be booked beyond those on sale.
        height = min(mean / servers, 1) * 100
        x = f'x="{bar}.08" width=".84"'
        bars.append(
            f"<g><title>In {slots_span(view, first)}: {round(mean, 1):g} of {servers:,}</title>"
            f'<rect class="free" {x} height="100"/>'
            f'<rect class="booked" {x} y="{100 - height:.1f}" height="{height:.1f}"/></g>'
        )
    summary = f"{taken[0]:,} of {servers:,} busy now"
    chart = element(
        "svg",
        "".join(bars),
        viewBox=f"0 0 {len(bars)} 100",
        preserveAspectRatio="none",
        role="img",
        aria_label=summary,
    )
    axis = f"<span>{summary}</span><span>in {slots_span(view, len(taken))}</span>"
    return f'{chart}<p class="aside axis">{axis}</p>'


def policy_table(view: MarketView) -> str:
    """Shaded by the price a slot: the price of a whole job would mostly show its length."""
    lengths, policy = view.config.lengths, view.policy
    # A menu offers the shortest lengths, so its entries line up with the catalog's.
    offered = [len(menu.lengths) for menu in policy]
    last_open = max((backlog for backlog, count in enumerate(offered) if count), default=0)
    # A sample is spent on the part where something is offered.
    backlogs = _even_sample(min(len(policy), max(last_open + 1, _MOST_BACKLOGS)), _MOST_BACKLOGS)
    rows = _even_sample(min(len(lengths), max(*offered, _MOST_LENGTHS)), _MOST_LENGTHS)
    prices = {
        (row, backlog): policy[backlog].prices_micros[row]
        for row in rows
        for backlog in backlogs
        if row < offered[backlog]
    }
    rates = {place: price / lengths[place[0]] for place, price in prices.items()}
    low, high = min(rates.values(), default=0), max(rates.values(), default=0)

    def cell(place: tuple[int, int]) -> str:
        if place not in prices:
            return '<td class="none">–</td>'
        shade = round((_SHADES - 1) * (rates[place] - low) / (high - low or 1))
        return f'<td class="shade{shade}">{money(prices[place])}</td>'

    now = ' aria-current="true"'
    head = "".join(f'<th scope="col"{now * (s == view.backlog_slots)}>{s}</th>' for s in backlogs)
    body = "".join(
        f'<tr><th scope="row">{lengths[row]}</th>{"".join(cell((row, s)) for s in backlogs)}</tr>'
        for row in rows
    )
    scale = "".join(f'<i class="shade{shade}"></i>' for shade in range(_SHADES))
    key = "– not offered"
    if len(backlogs) < len(policy) or len(rows) < len(lengths):
        key += f" · a sample of {len(lengths):,} lengths by {len(policy):,} backlogs"
    return (
        '<div class="scroll" tabindex="0"><table><thead><tr><td></td>'
        f'<th colspan="{len(backlogs)}" class="across">backlog, in slots</th></tr>'
        f"<tr><th>length</th>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        f'<p class="aside axis"><span>cheaper {scale} dearer a slot</span><span>{key}</span></p>'
    )


def _even_sample(count: int, most: int) -> list[int]:
    """Indices that include the first and the last."""
    shown = min(count, most)
    return [round(index * (count - 1) / (shown - 1 or 1)) for index in range(shown)]
