"""An installed slotprice has all that it has in a checkout."""

from zipfile import ZipFile

from hatchling.builders.wheel import WheelBuilder

from tests.support.programs import REPO


def test_a_wheel_holds_every_module_template_and_static_file(tmp_path):
    (wheel,) = WheelBuilder(str(REPO)).build(directory=str(tmp_path), versions=["standard"])
    with ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    needed = {
        str(file.relative_to(REPO))
        for package in ("daemon", "learner", "solver")
        for file in (REPO / package).rglob("*")
        if file.suffix in (".py", ".typed", ".html", ".css", ".js", ".svg")
    }
    assert "daemon/service/pages/templates/site.html" in needed
    assert needed <= packed
