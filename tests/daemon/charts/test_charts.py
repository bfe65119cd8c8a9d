from xml.etree import ElementTree

import pytest

from daemon.charts import Band, Series, heat_map, line_chart

HOSTILE = '<script>"&'


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter("text")]


def points(svg):
    written = ElementTree.fromstring(svg).find("polyline").get("points")
    return [tuple(map(float, point.split(","))) for point in written.split()]


def test_all_text_stays_text():
    band = Band(HOSTILE, 0, 1)
    lines = line_chart(HOSTILE, [Series(HOSTILE, [0, 1], [0, 1])], HOSTILE, HOSTILE, band=band)
    cells = heat_map(HOSTILE, [[1]], [HOSTILE], [HOSTILE], HOSTILE, HOSTILE)
    for svg in (lines, cells):
        assert texts(svg).count(HOSTILE) == 4
        assert ElementTree.fromstring(svg).get("aria-label") == HOSTILE


def test_points_are_placed_in_proportion_with_larger_ones_higher():
    svg = line_chart("", [Series("a", [0, 1, 4], [0, 30, 40])], "", "")
    (x0, y0), (x1, y1), (x2, y2) = points(svg)
    assert (x1 - x0) / (x2 - x0) == pytest.approx(0.25, abs=0.01)
    assert (y0 - y1) / (y0 - y2) == pytest.approx(0.75, abs=0.01)
    assert y2 < y0
    assert {"0", "10", "40"} <= set(texts(svg))


@pytest.mark.parametrize("ys", [[0], [0, 0], [1e-9, 3e-9], [7, 1e15]])
def test_any_scale_stays_inside_the_picture(ys):
    svg = line_chart("", [Series("a", range(len(ys)), ys)], "", "", size=(400, 200))
    assert all(0 <= x <= 400 and 0 <= y <= 200 for x, y in points(svg))


def test_a_heat_map_shows_numbers_darker_as_they_rise_and_a_dash_for_none():
    svg = heat_map("", [[0, 2.5], [40, None]], ["r0", "r1"], ["c0", "c1"], "rows", "columns")
    assert [text for text in texts(svg) if text[0] not in "rc"] == ["0", "2.5", "40", "–"]
    fills = [each.get("fill") for each in ElementTree.fromstring(svg).iter("rect")]
    assert fills == sorted(set(fills), reverse=True)


def test_a_large_heat_map_is_thinned_but_keeps_its_ends():
    rows, columns = [f"r{n}" for n in range(289)], [f"c{n}" for n in range(96)]
    shown = texts(heat_map("", [[1.0] * 96] * 289, rows, columns, "", ""))
    assert {"r0", "r288", "c0", "c95"} <= set(shown)
    assert len(shown) < 500


def test_five_lines_look_different_and_their_names_wrap_to_fit():
    series = [Series(f"a rather long name {n}", [0, 1], [0, n]) for n in range(5)]
    svg = ElementTree.fromstring(line_chart("", series, "", "", size=(500, 300)))
    assert len({each.get("stroke") for each in svg.iter("polyline")}) == 5
    names = [each for each in svg.iter("text") if "long" in (each.text or "")]
    assert len({(each.get("x"), each.get("y")) for each in names}) == 5
    assert max(float(each.get("x")) for each in names) < 350
