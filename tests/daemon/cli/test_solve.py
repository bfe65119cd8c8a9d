import json
import sys

import pytest
from pytest import approx

from daemon.cli import progress
from daemon.cli.app import main
from tests.support.daemon import EXAMPLE_DEMAND, slotprice
from tests.support.programs import wait_until

HEADER = "length,value,max_delay\n"


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, on the example or on the given rows."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)

    def run(flags="", rows=None, code=0):
        path = EXAMPLE_DEMAND
        if rows:
            path = tmp_path / "demand.csv"
            path.write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows))
        monkeypatch.setattr(sys, "argv", ["slotprice", "solve", str(path), *flags.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == code, err
        assert not (code and out)
        return " ".join(err.replace("│", "").split()) if code else out

    return run


def test_the_installed_command_prints_only_json():
    done = slotprice("solve", EXAMPLE_DEMAND, "--json")
    figures = json.loads(done.stdout)
    assert done.returncode == 0
    assert figures["lengths"] == [1, 2, 4, 8]
    assert figures["flat_rate"]["revenue"] < figures["revenue"]
    assert figures["interval"]["low"] < figures["revenue"] < figures["interval"]["high"]


@pytest.mark.parametrize(
    ("flags", "revenue"),
    [("", 3), ("--horizon 5", 18), ("--discount 0.5", 8), ("--rate 1000", 3)],
)
def test_each_objective_gives_its_closed_form(solve, flags, revenue):
    figures = json.loads(solve(f"--json {flags}", [(5, 0, 1)] + [(2, 6, 0)] * 9_999))
    assert figures["revenue"] == approx(revenue, rel=1e-3)
    assert (figures["lengths"], figures["menus"]) == ([2, 5], [[6, None], [None, None]])


def test_a_price_step_gives_clean_multiples_and_states_its_loss(solve):
    figures = json.loads(solve("--json --price-step 0.1 --horizon 20", [(1, 0.3, 0)]))
    assert (figures["menus"], figures["guarantees"]["grid_loss"]) == ([[0.3]], approx(2))
    assert json.loads(solve("--json --price-step 7", [(1, 3, 0)]))["menus"] == [[None]]


def test_lengths_and_delay_can_be_cut_down(solve):
    rows = [(1, 5, 10**9), (3, 5, 0), (10**9, 5, 0)]
    figures = json.loads(solve("--json --lengths 4,2 --max-delay 1", rows))
    assert (figures["lengths"], len(figures["menus"])) == ([2, 4], 2)


def test_it_says_what_the_menus_earn_and_what_is_guaranteed(solve):
    rows = [(1, 9, 0), (2, 4, 0)]
    text = " ".join(solve("--horizon 1 --price-step 1 --samples 900 --delta 0.01", rows).split())
    for words in (
        "0 100.0% | 9 -",
        "Expected: 4.5 in all",
        "with a chance of at least 99%",
        "The best flat rate, 9 for each slot of a job, earns 4.5",
        "Assumption 1 fails at 1 of 1 backlogs",
        "a rise from 4 to 5 keeps 100.0% of the buyers of length 1, but only 0.0%",
        "Truthful menus cost 31%: pricing each length by itself would earn 6.5",
        "It earns 4 from buyers who book a longer entry",
        "multiples of 1 loses at most 1.",
        "keep that loss under 1% of this revenue",
        "From 900 jobs: these menus truly earn at least",
    ):
        assert words in text


@pytest.mark.parametrize("flags", ["", "--rate 2", "--horizon 3", "--discount 0.9 --samples 1"])
def test_a_demand_in_which_nobody_pays_earns_nothing(solve, flags):
    assert "Expected: 0 " in solve(flags, [(1, 0, 2), (3, 0, 0)])


def test_a_large_policy_is_thinned_to_fit_the_terminal(solve):
    rows = [(n, n * (v + 1000), 3 * v + n) for n in range(1, 41) for v in range(0, 50, 5)]
    lines = solve("--price-step 250", rows).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) < 60
    assert any(line.startswith("Shown:") and "of 40 lengths" in line for line in lines)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 5 --discount 0.9", "not both"),
        ("--horizon 0", "--horizon"),
        ("--discount nan", "must be above 0 and below 1, not nan"),
        ("--discount 1", "--discount"),
        ("--rate -1", "--rate"),
        ("--rate inf", "--rate"),
        ("--price-step 0", "--price-step"),
        ("--price-step nan", "--price-step"),
        ("--max-delay -1", "--max-delay"),
        ("--lengths 1,x", "--lengths must be whole numbers"),
        ("--samples 0", "--samples"),
        ("--samples 9 --rate 2", "leave out --rate"),
        ("--delta 1", "--delta"),
        ("--plot policy.txt", "ends in .png"),
        ("--plot missing/policy.png", "there is no folder missing"),
        ("--price-step 1e-9", "36,000,000,000 prices"),
        ("--price-step 5e-324", "7.2e+324 prices"),
        ("--horizon 1000000000000", "Shorten the horizon"),
        ("--max-delay 1000000000000", "Reduce the longest delay"),
        ("--lengths 1000000000000000000000", "Use longer slots"),
    ],
)
def test_bad_flags_and_sizes_exit_2_with_the_cause(solve, flags, message):
    assert message in solve(flags, code=2)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("b.SVG", b"<?xml")])
def test_it_draws_the_policy(solve, tmp_path, name, start):
    solve(f"--plot {name}")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_it_draws_a_policy_that_offers_nothing(solve, tmp_path):
    solve("--plot empty.pdf", [(1, 0, 0)])
    assert (tmp_path / "empty.pdf").read_bytes().startswith(b"%PDF")


def test_a_plot_without_matplotlib_says_what_to_install(solve, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "the extra `plots`" in solve("--plot policy.png", code=2)


def test_only_long_work_shows_progress(monkeypatch, capsys):
    with progress.progress() as start_task:
        start_task("Solving")
    assert capsys.readouterr() == ("", "")

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    with progress.progress() as start_task:
        start_task("Solving")(0.25)
        wait_until(lambda: "Solving: 25%" in capsys.readouterr().err, "a line of progress")


def test_a_size_column_is_never_ignored_in_silence(tmp_path):
    path = tmp_path / "demand.csv"
    path.write_text("length,value,max_delay,size\n1,12,0,4\n")
    whole, divided = (slotprice("solve", path, "--json", *flag) for flag in ((), ["--per-server"]))
    assert "Pass --per-server" in whole.stderr
    assert [json.loads(each.stdout)["revenue"] for each in (whole, divided)] == [12, 3]
