"""Charts as inline SVG, with no script and no outside asset. All text given to them is escaped.

A chart fills the width of its container, and takes its font and text colour from the page.
"""

from daemon.charts.heat_map import heat_map
from daemon.charts.lines import Band, Series, line_chart

__all__ = ["Band", "Series", "heat_map", "line_chart"]
