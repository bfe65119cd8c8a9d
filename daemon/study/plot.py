"""The picture of `slotprice solve --plot`."""

import importlib.util
import os
import sys
from pathlib import Path

import numpy as np

from daemon.errors import InputError, missing_extra
from daemon.files import check_output, open_output
from daemon.study.study import Study
from daemon.study.summary import heading

_FORMATS = (".png", ".svg", ".pdf")
_MOST_TICKS = 16
_MOST_LABELLED = (20, 12)  # Backlogs and lengths, for a price to fit in each cell.


def check_plot(path: Path) -> None:
    """Fail now, and not after a long solve."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot needs a file that ends in .png, .svg or .pdf, not {path}")
    check_output(path)
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("plots", "--plot")


def draw_plot(study: Study, path: Path) -> None:
    """The prices by backlog and length, beside how often each backlog is met."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    menus, lengths = study.solution.policy.menus(), study.problem.lengths
    figure = Figure(figsize=(9, 5.5), dpi=110, layout="constrained")
    figure.suptitle(heading(study))
    prices, shares = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))

    image = prices.imshow(menus, aspect="auto", interpolation="nearest", vmin=0)
    figure.colorbar(image, ax=prices, label="Price of the whole job", pad=0.02)
    prices.set(facecolor="0.92", xlabel="Length, in slots (grey: not offered)")
    prices.set_ylabel("Backlog, in slots")
    ticks = range(0, len(lengths), -(-len(lengths) // _MOST_TICKS))
    prices.set_xticks(ticks, [str(lengths[tick]) for tick in ticks])
    prices.yaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, min_n_ticks=1))
    if np.less_equal(menus.shape, _MOST_LABELLED).all():
        for (backlog, index), price in np.ndenumerate(menus):
            colour = "black" if image.norm(price) > 0.6 else "white"
            if np.isfinite(price):
                prices.text(index, backlog, f"{price:.5g}", ha="center", va="center", color=colour)

    backlog_shares = study.evaluation.backlog
    shares.barh(range(len(menus)), backlog_shares[: len(menus)], height=1, color="0.5")
    shares.xaxis.set_major_locator(MaxNLocator(3))
    shares.xaxis.set_major_formatter(PercentFormatter(1))
    shares.set_xlabel(f"Share of slots\n({backlog_shares[len(menus) :].sum():.0%} begin full)")
    shares.set_ylim(len(menus) - 0.5, -0.5)
    shares.spines[["top", "right"]].set_visible(False)

    verb = "Replaced" if os.access(path, os.F_OK) else "Wrote"
    with open_output(path) as file:
        figure.savefig(file.buffer, format=path.suffix[1:].lower())
    print(f"{verb} {path}.", file=sys.stderr)
