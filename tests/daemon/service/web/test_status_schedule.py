import re
from dataclasses import replace

import pytest

from daemon.service.selling.view import schedule_steps
from daemon.service.web.status_schedule import schedule_lines
from tests.daemon.service.web.test_status_page import make_view


@pytest.mark.parametrize("reach_slots", [1, 12, 63, 64, 129, 23_040])
def test_a_few_steps_cover_all_that_is_within_reach(reach_slots):
    steps = schedule_steps(100, reach_slots)
    assert len(steps) in range(2, 65, 2)
    assert steps.start == 100 < 100 + reach_slots < steps.stop


def test_bookings_are_drawn_to_the_scale_of_the_steps():
    taken, counts = (0b01, 0b01, 0, 0b10), (1, 1, 0, 0)
    view = replace(make_view(servers=2), taken=taken, servers_taken=counts, slots_a_step=360)
    lines = schedule_lines(view, 0)
    assert 'viewBox="0 0 1440 1"' in lines
    assert re.findall(r'x="(\d+)" width="(\d+)"', lines) == [("0", "720"), ("1080", "360")]
