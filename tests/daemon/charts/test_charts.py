from xml.etree import ElementTree

import pytest

from daemon.charts import Band, Series, line_chart

HOSTILE = '<script>"&'


def plot(chart):
    return ElementTree.fromstring(chart).find("svg")


def points(chart):
    written = plot(chart).find("svg/polyline").get("points")
    return [tuple(map(float, point.split(","))) for point in written.split()]


def test_all_text_stays_text():
    band = Band(HOSTILE, 0, 1)
    chart = line_chart(HOSTILE, [Series(HOSTILE, [0, 1], [0, 1])], HOSTILE, HOSTILE, band=band)
    assert "".join(ElementTree.fromstring(chart).itertext()).count(HOSTILE) == 4
    assert plot(chart).get("aria-label") == HOSTILE


def test_points_and_ticks_are_placed_in_proportion_with_larger_ones_higher():
    chart = line_chart("", [Series("a", [0, 1, 4], [0, 30, 40])], "", "")
    assert points(chart) == [(0, 100), (25, 25), (100, 0)]
    ticks = {each.text: each for each in plot(chart).iter("text")}
    assert ticks["1"].get("x") == ticks["30"].get("y") == "25.00%"


@pytest.mark.parametrize("ys", [[0], [0, 0], [1e-9, 3e-9], [7, 1e15]])
def test_any_scale_stays_inside_the_picture(ys):
    chart = line_chart("", [Series("a", range(len(ys)), ys)], "", "")
    assert all(0 <= x <= 100 and 0 <= y <= 100 for x, y in points(chart))


def test_five_lines_look_different():
    chart = line_chart("", [Series(f"{n}", [0, 1], [0, n]) for n in range(5)], "", "")
    lines = list(plot(chart).iter("polyline"))
    for attribute in ("stroke", "stroke-dasharray"):
        assert len({each.get(attribute) for each in lines}) == 5
