"""Charts as inline SVG, with no script and no outside asset. All text given to them is escaped.

A chart fills the width of its container, and takes its font and text colour from the page. Its
text keeps its size at any width.
"""

from daemon.charts.lines import Band, Series, line_chart

__all__ = ["Band", "Series", "line_chart"]
