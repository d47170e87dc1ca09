"""What a column holds decides how a log is read. A log that stays open is refused with options that make it right."""

from pathlib import Path

import numpy as np
import pytest

import hjb
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from tests.records.layout_trials import LAYOUTS, trial

CASES = Path("tests/cases/logs")


def read(path, **options):
    return read_log(path, LogOptions(**options))


def weibull(name, **options):
    parameters = hjb.fit(CASES / f"{name}.csv", **options).failure["candidates"]["weibull"]["parameters"]
    return [own["estimate"] for own in parameters.values()]


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("end_rows_count_zero", 2.7141, 307.74),
        ("unnamed_machines", 2.7141, 307.74),
        ("small_fleet", 1.8144, 9.3557),
        ("row_per_cycle", 4.9164, 37.109),
        ("age_and_time", 1.4293, 1213.7),
        ("lower_upper", 2.6868, 1052.3),
        ("kilohours", 1.4293, 1.2137),
    ],
)
def test_the_known_cases(name, shape, scale):
    assert weibull(name) == pytest.approx([shape, scale], rel=1e-4)


def test_two_dates_in_order_bound_the_work_whatever_their_names():
    found = read(CASES / "on_off.csv")
    assert (found.lives.failures, len(found.times["repair"])) == (14, 16)
    # From 30 January 23:53 to 28 February 15:05.
    assert found.runs.length[0] == pytest.approx(28 * 24 + 15.2)


def test_windows_of_watching_count_only_the_time_that_was_watched():
    with pytest.raises(hjb.InputError, match=r"windows of watching.*--first-run skip.*--first-run from-zero"):
        read(CASES / "watch_windows.csv")
    runs = read(CASES / "watch_windows.csv", first_run="from-zero").runs
    assert runs.length.sum() / runs.failed.sum() == pytest.approx(192.9, abs=0.05)
    assert read(CASES / "watch_windows.csv", first_run="skip").runs.length[:2].tolist() == [534, 173]
    assert "--code start=" in " ".join(read(CASES / "watch_windows.csv", codes={"ignore": "Start"}).warnings)


@pytest.mark.parametrize(
    ("name", "message"),
    [("many_codes", "'ZB'.*'ZP', 'ZC', 'ZI'"), ("wear_readings", "readings, as of wear.*fit does not take")],
)
def test_refusals(name, message):
    with pytest.raises(hjb.InputError, match=message):
        read(CASES / f"{name}.csv")


@pytest.mark.parametrize(
    ("name", "columns", "suggested"),
    [
        ("lower_upper", {"age": "HoursL"}, "--column lower=HoursL --column upper=HoursU"),
        ("age_and_time", {"age": "age"}, "--column age=time"),
        ("age_and_time", {"count": "time"}, "--column age=time"),
        ("unnamed_machines", {"count": "Press"}, "--column machine=Press --column meter=Days"),
        ("row_per_cycle", {"meter": "cycle"}, "--column cycle=cycle"),
    ],
)
def test_options_that_contradict_the_columns_get_a_warning(name, columns, suggested):
    assert suggested in read(CASES / f"{name}.csv", columns=columns).warnings[0]


def test_one_refusal_has_the_readings_the_codes_and_the_order_of_dates(log):
    rows = [f"0{day}/0{day + 1}/2024,{'ZB' if day % 3 else 'ZP'},{9 - day % 4}" for day in range(1, 8)]
    with pytest.raises(hjb.InputError, match=r"--column duration=hours.*'ZB'.*'ZP'.*--dates day-first"):
        read(log("date,type,hours", *rows))


@pytest.mark.parametrize("code", ["ZB", "failure"])
def test_one_refusal_has_the_order_of_dates_and_the_decimal_mark(log, code):
    rows = [f"0{day}/0{day + 1}/2024;{code};1.{day}00" for day in range(1, 8)]
    path = log("date;event;repair_minutes", *rows)
    with pytest.raises(
        hjb.InputError, match=r"--dates day-first.*1\.100 could be.*--decimal comma"
    ) as refusal:
        read(path)
    assert ("'ZB' is not an event" in str(refusal.value)) == (code == "ZB")
    found = read(path, codes={"failure": code}, dates="day-first", decimal="comma", units={"time": "minutes"})
    assert found.times["repair"].tolist() == pytest.approx([1000 + 100 * day for day in range(1, 8)])


@pytest.mark.parametrize(
    ("down", "up", "codes"), [("Down", "Up", {}), ("Failed", "Running", {"start": "Running"})]
)
def test_a_log_of_states_gives_the_runs_and_the_stops(log, down, up, codes):
    days = np.cumsum([1, 1, 3, 2, 4, 1, 5, 2])
    path = log("date,state", *(f"2024-01-{day:02},{(down, up)[row % 2]}" for row, day in enumerate(days)))
    found = read(path, codes=codes, units={"time": "days"})
    assert found.runs.length.tolist() == [3, 4, 5] and found.times["repair"].tolist() == [1, 1, 2, 2]
    if codes:
        with pytest.raises(hjb.InputError, match=r"changes of state.*--code start="):
            read(path)


def test_sorted_lives_of_unlike_test_groups_are_no_meter(log):
    random = np.random.default_rng(0)
    scales = {190: 8000, 220: 2600, 240: 1500, 260: 1000}
    rows = [f"{scales[heat] * life:.0f},{heat}" for heat in scales for life in np.sort(random.weibull(4, 10))]
    assert read(log("Hours,Temp", *rows)).reading["layout"] == "life data"


def test_a_mean_cumulative_function_gives_no_lives(log):
    ages = [12, 40, 40, 95, 130, 210, 260, 333, 420, 475, 520, 680]
    with pytest.raises(hjb.InputError, match="cumulative curve"):
        read(log("Age,MCF", *(f"{age},{row / 41:.4f}" for row, age in enumerate(ages, 1))))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_slice_of_the_campaign(layout, tmp_path):
    seed = LAYOUTS.index(layout)
    assert trial(layout, seed, tmp_path / "log.csv") in ("right", "refused")


def test_skipping_every_row_is_named_as_the_cause(log):
    with pytest.raises(hjb.InputError, match="no row left to read"):
        read(log("age,site", "10,North", "30,North"), skip={"site": "north"})
