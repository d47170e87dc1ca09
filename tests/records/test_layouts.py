"""What a column holds decides how a log is read. A log that stays open is refused with options that make it right."""

import re
from pathlib import Path

import numpy as np
import pytest

import hjb
from hjb.records.reading.columns import Reading
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from tests.records.layout_trials import LAYOUTS, history_of_failures, trial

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


@pytest.mark.parametrize("header", ["Machine,Hours", "Anlage,Stunden"])
def test_a_short_history_with_no_end_rows_is_on_a_meter(log, header):
    path = log(header, "201,400", "201,930", "201,1380", "202,510", "202,950", "202,1490")
    assert read(path).runs.length.tolist() == [400, 530, 450, 510, 440, 540]


@pytest.mark.parametrize("seed", [2007, 2023, 2033])
def test_a_refusal_offers_a_meter_that_is_near(seed, tmp_path):
    assert trial(history_of_failures, seed, tmp_path / "log.csv") in ("right", "refused")


def test_the_date_beside_that_of_installation_is_called_the_end(log):
    rows = ["2024-01-01,2024-01-21,06:00,F", "2024-01-13,2024-02-14,12:00,F", "2024-01-20,2024-02-24,00:00,S"]
    path = log("Installed,Removed,Time,Status", *rows)
    found = read(path)
    assert found.reading["notes"][0].endswith("read as with --column end=Removed --column end_time=Time.")
    for columns in ({}, {"end": "Removed", "end_time": "Time"}, {"start": "Removed"}):
        assert read(path, columns=columns).lives.lower.tolist() == [20 * 24 + 6, 32 * 24 + 12, 35 * 24]


def test_a_date_that_is_not_read_gets_no_note(log):
    found = read(log("Life,Removed,Status", "480,2024-01-21,F", "150,2024-02-14,F", "840,2024-02-24,S"))
    assert (found.reading["ignored"], found.reading["notes"]) == (["Removed"], [])


def _roles(path):
    """The roles that are taken, with any warning of a runner-up, or else the refusal."""
    try:
        found = Reading(path, LogOptions())
    except hjb.InputError as refusal:
        return refusal.message
    doubts = [warning for warning in found.warnings if "To read" in warning]
    return " ".join([*(f"{role}:{name}" for role, name in sorted(found.names.items())), *doubts])


_RISING = [f"{unit},{100 * row + 7 * unit + row * unit % 5}" for unit in (1, 2, 3) for row in range(1, 6)]
_NOISY_WEAR = [
    f"{unit},{hours + unit * row},{hours / 100 + row % 2 * 1.9:.2f}"
    for unit in (1, 2, 3)
    for row, hours in enumerate([100, 190, 330, 400, 560, 640, 790, 850, 1000, 1090])
]
SIGNS = {
    "a flag may mark censored runs among rising values": (
        ["Unit,Hours,Grade", *(f"{cells},{'ab'[row % 2]}" for row, cells in enumerate(_RISING))],
        "a running meter; or 'Hours' as the life",
    ),
    "a meter has no entry ages": (
        ["Unit,Hours,Entry", *(f"{cells},{row * 37 % 50}" for row, cells in enumerate(_RISING))],
        "^age:Hours entry:Entry machine:Unit$",
    ),
    "maintenance shows the clock of the work": (
        ["Start,End,Type", "10,12,failure", "50,53,PM", "90,91,failure", "140,144,PM", "200,203,failure"],
        "^end:End event:Type start:Start$",
    ),
    "each unit was inspected once": (
        ["a,b", "0,400", "1000,", "0,1400", "1800,", "0,2200", "2600,", "0,3000"],
        "^lower:a upper:b$",
    ),
    "a few intervals meet": (
        ["HoursL,HoursU", "0,100", "100,300", "300,700", "700,900"],
        "^lower:HoursL upper:HoursU$",
    ),
    "noisy readings drift": (["Unit,Hours,Wear", *_NOISY_WEAR], "^cycle:Hours machine:Unit$"),
    "hours beside a downtime are ages": (
        ["Date,Hours,Downtime", "2024-01-13,300,2", "2024-02-14,120,3", "2024-03-15,450,1"],
        "^age:Hours duration:Downtime start:Date$",
    ),
    "a total that falls may be a life": (
        [
            "Unit,Total_hours,Status",
            "1,300,F",
            "1,120,S",
            "1,450,F",
            "1,200,S",
            "2,90,F",
            "2,500,F",
            "2,260,S",
            "2,130,F",
        ],
        "a running meter; or 'Total_hours' as the life",
    ),
    "no life is 0": (["a,b", "31.5,0", "12.5,7", "48.5,3", "22.5,9", "17.5,4"], "in two ways"),
    "a code stands beside F": (["Hours,Mark", "31,F", "12,U", "48,F", "22,F", "17,U"], "'U' is not an event"),
    "a label marks the longest runs": (
        ["Hours,Mark", "31,a", "90,b", "48,a", "22,a", "90,b"],
        "'a' is not an event",
    ),
}
"""Small logs whose reading turns on one sign, with a pattern for what `_roles` says of each."""


@pytest.mark.parametrize("sign", SIGNS)
def test_one_sign_settles_the_reading_or_leaves_it_open(log, sign):
    rows, expected = SIGNS[sign]
    assert re.search(expected, _roles(log(*rows)))


def test_the_meter_of_a_fleet_under_minimal_repair_is_not_taken_for_lives(log):
    random = np.random.default_rng(5)
    rows = []
    for name in ("P0", "P1"):
        exposures = random.exponential(1, random.integers(3, 15)).cumsum()
        rows += [f"{name},{1000 * exposure**0.25:.0f}" for exposure in exposures]
    assert "a running meter; or" in _roles(log("Unit,Hours", *rows))


@pytest.mark.parametrize("name", ["<b>Press A</b>&nbsp;", "\x1b[32mPress A\x1b[0m"])
def test_a_name_with_markup_is_doubted_as_another_machine(log, name):
    path = log("Asset,Date,Type", "Press A,2024-01-13,F", f"{name},2024-02-14,F", "Press A,2024-03-15,F")
    assert "taken as two machines" in read(path).warnings[0]
