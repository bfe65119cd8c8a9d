"""Draws the learning curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_FIRST_JOB = 100
_COLOURS = ("#0072b2", "#d55e00", "#767676")


def plot_curves(
    curves: Mapping[str, Sequence[NDArray[np.float64]]], labels: Sequence[str], path: Path
) -> None:
    """One panel a demand. A curve holds the share of the optimum earned up to each job."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.1), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True)
    for panel, (demand, lines) in zip(panels, curves.items(), strict=True):
        for line, label, colour in zip(lines, labels, _COLOURS, strict=True):
            jobs = np.geomspace(_FIRST_JOB, len(line), 200).astype(int)
            panel.plot(jobs, line[jobs - 1], label=label, color=colour)
        panel.set(title=demand, xscale="log", xlabel="jobs", ylim=(0, 1.02))
        panel.set_xticks([200, 2_000, 20_000], ["200", "2,000", "20,000"])
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("share of the optimum so far")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)
