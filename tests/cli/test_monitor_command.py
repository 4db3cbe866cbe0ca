import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import nodewave as nw
from nodewave.cli.commands import monitor as command

RUN = "monitor new.csv --state s --json"


@pytest.fixture
def jumped(nodewave, stations):
    """A state that has learned all but the last day, which is in new.csv without positions."""
    stations = stations.drop(columns="price")
    stations.iloc[:, :-1].to_csv("past.csv")
    stations.iloc[:, -2:].to_csv("new.csv")
    assert nodewave("monitor past.csv --state s --json").facts["n_steps"] == 0
    return stations.index[stations.y > 0.7].tolist()


def test_a_scheduled_job_takes_up_where_it_left_off(nodewave, jumped):
    first = nodewave("monitor new.csv --state s --alarm-status 3 -o alarms.csv")
    assert first.status == 3
    assert "1 new step, up to 2025-01-25: 1 alarm." in first.out
    assert pd.read_csv("alarms.csv").node.tolist() == jumped

    saved = Path("s").read_bytes()
    again = nodewave(f"{RUN} --alarm-status 3 --all-alarms").facts
    assert (again["n_steps"], Path("s").read_bytes()) == (0, saved)
    assert again["alarms"] == again["ongoing"]
    assert (again["alarms"][0]["since"], again["alarms"][0]["nodes"]) == ("2025-01-25", jumped)

    Path("new.csv").write_text("id,2025-01-26\ns0,0.1\ns1,0.1\ns2,0.1\nnewcomer,9\n")
    run = nodewave("monitor new.csv --state s")
    assert "not watched until they have 30 readings: 'newcomer'" in run.err
    assert "each stands alone" in run.err and "isolated" not in run.err
    assert "Still going on since 2025-01-25" in run.out


def test_a_run_that_dies_or_waits_leaves_the_state_whole(nodewave, jumped, monkeypatch):
    def die(*_):
        raise MemoryError

    saved = Path("s").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("nodewave.files.atomic._move", die)
        patch.setattr("nodewave.files.atomic._remove", lambda path: None)
        assert nodewave(RUN).status == 2
    assert list(Path().glob(".*-s"))

    other = FileLock(Path("s.lock").resolve(), thread_local=False)
    other.acquire()
    with monkeypatch.context() as patch:
        patch.setattr(command, "_SECONDS_TO_WAIT", 0)
        assert "Another run still holds" in nodewave(RUN).err
    assert Path("s").read_bytes() == saved

    threading.Timer(0.2, other.release).start()
    assert len(nodewave(RUN).facts["alarms"]) == 1
    assert not list(Path().glob(".*-s"))


def test_undated_steps_are_known_by_their_names(nodewave, stations):
    table = stations.drop(columns="price").set_axis(["x", "y", *map(str, range(25))], axis=1)
    table.iloc[:, :-1].to_csv("past.csv")
    table.to_csv("new.csv")
    facts = nodewave(f"{RUN} --history past.csv").facts
    assert (facts["n_steps"], facts["alarms"][0]["time"]) == (1, "24")
    assert nodewave(f"{RUN} --history past.csv").facts["n_steps"] == 0


def test_mistakes_are_explained_and_overwrite_nothing(nodewave, jumped):
    nw.save([1], "list")
    Path("far.csv").write_text("id,2025-02-01\nq,1\nr,2\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for line, message in {
        "new.csv": "Give --state",
        "new.csv --state new.csv": "would overwrite",
        "new.csv --state past.csv": "past.csv",
        "new.csv --state list": "not a monitor",
        "new.csv --state s --counts": "without --counts",
        "new.csv --state s --false-alarm-rate 0.1": "has --false-alarm-rate 0.01",
        "new.csv --state s --alarm-status 999": "from 0 to 255",
        "far.csv --state s": "far.csv",
    }.items():
        run = nodewave(f"monitor {line}")
        assert (run.status, message in run.err) == (2, True), run.err
    assert all(path.read_bytes() == content for path, content in before.items())


PLACES = np.random.default_rng(0).uniform(0, 10, (13, 2))
WATCH = "monitor d.csv --state s --alarm-status 3 --idle-status 4"


def rows(start, count, shift=0, freq="D", spelling="%Y-%m-%d", n_sites=12):
    """A long table. The shift is at four of the sites."""
    times = pd.date_range(start, periods=count, freq=freq).strftime(spelling)
    site, noise = np.tile(np.arange(n_sites), count), np.random.default_rng(count).normal
    table = pd.DataFrame({"site": [f"s{k}" for k in site], "date": times.repeat(n_sites)})
    table[["x", "y"]] = PLACES[site]
    return table.assign(value=(10 + noise(size=len(site)) + shift * (site < 4)).round(2))


@pytest.fixture
def watch(nodewave):
    def run(*tables, options=""):
        pd.concat(tables).to_csv("d.csv", index=False)
        return nodewave(f"{WATCH} {options}")

    return run


def test_a_file_for_each_day_with_late_rows_and_a_wrong_year(watch):
    past = rows("2024-01-01", 40)
    assert watch(past).status == 0
    assert "1 new step, up to 2024-02-10: no alarm" in watch(rows("2024-02-10", 1)).out
    assert watch(rows("2024-02-10", 1)).status == 4

    typo = watch(rows("2024-12-11", 1)[:1])
    assert (typo.status, "Check the date" in typo.err) == (4, True)

    day = rows("2024-02-11", 1, 30)
    assert watch(past, day[4:]).status == 0
    late = watch(past, day)
    assert (late.status, late.err.count("Warning")) == (3, 0)
    assert "4 late or revised readings: 1 alarm" in late.out

    past.loc[5, "value"] = 0
    assert "Readings in them: 1." in watch(past).err
    assert "Warning" not in watch(past).err


def test_rows_for_days_to_come_are_not_seen_while_they_are_empty(watch):
    watch(rows("2024-01-01", 40))
    days = rows("2024-02-10", 5, 30).pivot(index="date", columns="site", values="value")
    days.iloc[0] = 10.0
    assert watch(days.iloc[:1].reindex(days.index).reset_index()).status == 0
    assert watch(days.reset_index()).status == 3


def test_files_before_during_and_after_a_change_of_clocks_share_one_time(watch):
    def hours(start, count, shift=0):
        table = rows(start, count, shift, "h", "%Y-%m-%d %H:%M")
        local = pd.to_datetime(table.date, utc=True).dt.tz_convert("America/New_York")
        return table.assign(date=local.dt.strftime("%Y-%m-%d %H:%M %Z"))

    watch(hours("2024-11-01 04:00", 48))
    watch(hours("2024-11-03 04:00", 25))
    facts = watch(hours("2024-11-04 05:00", 2, 30), options="--json --alarm-status 0").facts
    assert (facts["n_steps"], facts["n_late"], facts["warnings"]) == (2, 0, [])
    assert [(a["since"], len(a["nodes"])) for a in facts["alarms"]] == [("2024-11-04T05:00:00Z", 4)]


def test_a_station_joins_by_its_position_and_another_falls_silent(watch):
    watch(rows("2024-01-01", 60))
    later = rows("2024-03-01", 41, n_sites=13).query("site != 's5'")
    later.loc[later.index[-1], "value"] += 20
    run = watch(later)
    assert "Silent since 2024-02-29: s5." in run.out
    restored = nw.restore("s")
    assert list(restored.alarms[-1].nodes) == ["s12"]
    assert restored.graph.degrees[-1] > 0


def test_a_feed_that_is_wrong_empty_or_thin_does_not_pass_for_calm(nodewave, watch):
    watch(rows("2024-01-01", 40))
    day, saved = rows("2024-02-10", 1), Path("s").read_bytes()
    other = watch(day.rename(columns={"value": "no2"}))
    assert other.status == 2 and "holds 'no2', and the monitor has learned 'value'" in other.err
    assert watch(day[:0]).status == 4
    unasked = nodewave("monitor d.csv --state s")
    assert unasked.status == 2 and "no rows" in unasked.err and "--recipe" not in unasked.err
    assert Path("s").read_bytes() == saved
    assert "Of 12 readings that were due, 1 came" in watch(day[:1]).out


def test_check_names_the_variable_of_an_episode_apart_from_its_times(nodewave):
    table = rows("2024-01-01", 40).assign(other=np.random.default_rng(1).normal(size=480))
    table.loc[24, "value"] = 99
    table.to_csv("d.csv", index=False)
    nodewave("check d.csv --variable all -o faults.csv")
    worst = pd.read_csv("faults.csv").query("rank == 1")[["variable", "start", "end"]]
    assert worst.to_numpy().tolist() == [["value", "2024-01-03", "2024-01-03"]]


def test_check_names_the_nodes_that_would_lose_much_of_their_record(nodewave):
    table = rows("2024-01-01", 40)
    table.loc[24:120:12, "value"] += 50
    table.to_csv("d.csv", index=False)
    assert "Over 10% of the readings are flagged at s0." in nodewave("check d.csv").out


def test_a_first_run_says_that_the_monitor_is_ready(nodewave):
    rows("2024-01-01", 40).to_csv("d.csv", index=False)
    run = nodewave("monitor d.csv --state first --idle-status 4")
    assert run.status == 0 and "The monitor is ready" in run.out and "No new step" not in run.out
