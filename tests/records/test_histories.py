"""Event histories and work orders: the runs are worked out rightly, and the known effects come back."""

from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hjb
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from tests.records.fleets import history, work_orders

ORDERS = work_orders(history(0, machines=2, jobs=8))
REPAIR, MAINTENANCE, GROWTH = "repair_age_kept", "preventive_age_kept", "hazard_factor_per_failure"


def runs(path, **options):
    """Each run's length, with a minus sign if it is censored."""
    found = read_log(path, LogOptions(**options)).runs
    return np.where(found.failed, found.length, -found.length).round(6).tolist()


def by_hand(orders):
    lengths = []
    for _, own in orders.groupby("machine"):
        hours = (
            pd.concat([own.start[1:], pd.Series([orders.end.max()])]).values - own.end.values
        ) / np.timedelta64(1, "h")
        lengths += [
            x if kind == "Breakdown" else -x for x, kind in zip(hours, [*own.type[1:], ""], strict=True) if x
        ]
    return pytest.approx(lengths, abs=1e-5)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S+02:00",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y at %I:%M%p",
        "%Y%m%dT%H%M",
    ],
)
def test_dates_in_their_common_spellings(log, spelling):
    written = ORDERS.assign(start=ORDERS.start.dt.strftime(spelling), end=ORDERS.end.dt.strftime(spelling))
    assert runs(log(written.sample(frac=1, random_state=0).sort_values("machine", kind="stable"))) == by_hand(
        ORDERS
    )


def clock(length):
    return f"{length // timedelta(hours=1)}:{length.seconds // 60 % 60:02}"


LAYOUTS = {
    "downtime as a clock": lambda o: {"Date": o.start, "Downtime": (o.end - o.start).map(clock)},
    "downtime in minutes": lambda o: {
        "Reported": o.start,
        "Downtime (min)": (o.end - o.start).dt.total_seconds() / 60,
    },
    "downtime in words": lambda o: {
        "Date": o.start,
        "Duration": (o.end - o.start).map(lambda t: clock(t).replace(":", " h ") + " min"),
    },
    "times beside dates": lambda o: {
        "Start date": o.start.dt.date,
        "Start time": o.start.dt.time,
        "End date": o.end.dt.date,
        "End time": o.end.dt.time,
    },
    "one date": lambda o: {"Date": o.start.dt.date, "From": o.start.dt.time, "To": o.end.dt.time},
    "a spreadsheet's days": lambda o: {
        f"Actual {name}": (o[name] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        for name in ("start", "end")
    },
    "names run together": lambda o: {"REPORTDATE": o.start.dt.date, "ACTSTART": o.start, "ACTFINISH": o.end},
    "a whole export": lambda o: {
        "WO": 4000 + o.index * 7,
        "Status": "Closed",
        "Created date": o.start - pd.Timedelta(days=3),
        "Actual start": o.start,
        "Actual finish": o.end,
        "Labour cost": 120.5,
        "Description": "Fixed, and tested",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_the_same_work_orders(log, layout):
    path = log(
        pd.DataFrame({"Asset ID": ORDERS.machine, "Work type": ORDERS.type, **LAYOUTS[layout](ORDERS)})
    )
    assert runs(path) == by_hand(ORDERS)
    read, repairs = read_log(path, LogOptions()), ORDERS[ORDERS.type == "Breakdown"]
    assert read.times["repair"] == pytest.approx(
        np.sort((repairs.end - repairs.start).dt.total_seconds() / 3600)
    )
    assert read.warnings == [] and read.reading["time_unit"] == "hours"


def test_a_workbook_with_cells_of_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Machine", "Type", "Start", "Downtime"])
    for row in ORDERS.itertuples():
        book.active.append(
            [row.machine, row.type, row.start.to_pydatetime(), (row.end - row.start).to_pytimedelta()]
        )
    book.save(tmp_path / "orders.xlsx")
    assert runs(tmp_path / "orders.xlsx") == by_hand(ORDERS)


def test_orders_that_were_not_carried_out_can_be_skipped(log):
    cancelled = ORDERS[:3].drop(columns=["start", "end"]).assign(Status="CAN")
    path = log(pd.concat([ORDERS.assign(Status="COMP"), cancelled]))
    with pytest.raises(hjb.InputError, match="--skip"):
        runs(path)
    assert runs(path, skip={"status": "can"}) == by_hand(ORDERS)


def test_day_and_month_are_never_guessed(log):
    path = log("type,date", "breakdown,01/02/2024", "breakdown,01/03/2024", "pm,02/03/2024")
    with pytest.raises(
        hjb.InputError, match=r"'01/02/2024' could have its day or its month first.*--dates day-first"
    ):
        runs(path)
    assert runs(path, dates="day-first") == [29 * 24, -24]
    assert runs(path, dates="month-first", units={"time": "days"}, until="02/10/2024") == [1, -31, -7]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("type,date f,13/01/2024 f,01/13/2024", "has its day first, but '01/13/2024' its month"),
        ("type,date f,24-01-13 f,24-02-15 f,24-03-21", "may begin with its year"),
        ("type,date f,2024-02-30 f,2024-03-01", "csv:2: date: there is no such date"),
        ("type,date f,2024-02-03 f,soon f,2024-02-05", "csv:3: date: 'soon' is not a date"),
        ("type,start,end f,2024-02-03,2024-02-01", "csv:2: end: is before the start"),
        ("type,date f,2024-02-03 f,", "csv:3: date: is empty"),
        ("type,date,meter f,2024-02-03,90 f,2024-02-05,20", "csv:3: meter: falls to 20"),
        ("type,date,hours f,2024-02-03,9 f,2024-02-05,2", "--column age=hours or --column duration=hours"),
        ("type,date,downtime f,2024-02-03,1:30 f,2024-02-05,2", "--unit duration=hours"),
        (
            "type,start,end f,2024-01-01,2024-02-01 f,2024-02-02,2024-03-01 f,2024-03-02,2024-04-01",
            "--column installed=start",
        ),
    ],
)
def test_refusals(log, rows, message):
    with pytest.raises(hjb.InputError, match=message):
        runs(log(*rows.split()))


def test_each_engine_has_its_own_clock_and_its_last_run_is_censored(log):
    rows = "E1 761 end/E2 98 replacement/E2 667 end/E3 326 replacement/E3 653 replacement/E3 653 replacement/E3 667 end"
    more = [
        f"E{n} {days} {event}" for n in range(4, 9) for days, event in ((n, "replacement"), (9 * n, "end"))
    ]
    path = log("Engine Days Event", *rows.split("/"), *more)
    assert runs(path)[:8] == [-761, 98, -569, 326, 327, -14, 4, -32]
    assert "line 7" in " ".join(hjb.fit(path).warnings)


def test_a_running_total_is_not_taken_for_ages(log):
    gaps = [12, 150, 40, 95, 8, 210, 60, 33, 120, 75, 20, 180, 55]
    path = log("event,cycles", *(f"failure,{total}" for total in np.cumsum(gaps)))
    with pytest.raises(hjb.InputError, match=r"--column meter=cycles.*--column age=cycles"):
        hjb.fit(path)
    assert runs(path, columns={"meter": "cycles"}) == gaps
    assert hjb.fit(path, columns={"age": "cycles"}).reading["layout"] == "life data"


def test_a_meter_that_is_older_than_its_log_gives_no_first_run(log):
    gaps = [150, 40, 95, 8, 210, 60]
    path = log("Type,Hour meter", *(f"failure,{total}" for total in 48_000 + np.cumsum([0, *gaps])))
    assert runs(path) == gaps and "--first-run from-zero" in hjb.fit(path).warnings[0]
    assert runs(path, first_run="from-zero") == [48_000, *gaps]


def test_a_component_has_its_own_clock_and_a_mode_shares_the_machines(log):
    rows = [
        f"2024-01-{day:02}T06:00:00.000000,1,{part}"
        for day, part in ((1, "a"), (3, "b"), (6, "a"), (10, "b"))
    ]
    path, days = log("datetime,machineID,failure", *rows), {"units": {"time": "days"}}
    assert runs(path, **days) == [2, 3, 4]
    assert runs(path, component="a", **days) == [5, -4]
    assert runs(path, mode="a", **days) == [-2, 3, -4]


def test_a_repair_follows_its_failure_and_a_sample_gets_its_age(log):
    rows = [
        "pm,2024-01-01,2024-01-02,,",
        "check,2024-01-04,,50,1",
        "failure,2024-01-07,,,",
        "repair,2024-01-08,2024-01-10,,",
    ]
    path = log("type,start,end,inspected,defective", *rows, "pm,2024-01-20,2024-01-21,,")
    read = read_log(path, LogOptions(units={"time": "days"}))
    assert runs(path, units={"time": "days"}) == [5, -10]
    assert read.times["repair"].tolist() == [2] and read.samples.tolist() == [[2, 50, 1]]


def effects(log, *args, **truth):
    found = hjb.fit(
        log(history(*args, **truth).rename(columns={"meter": "meter (h)"})), first_run="from-zero"
    )
    return found, found.failure["effects"]


def covers(found, truth):
    return found["low"] <= truth <= found["high"]


def test_the_shares_of_age_kept_come_back_and_the_machine_runs_as_the_log_did(log, tmp_path):
    truth = {"kept": (0.7, 0.3), "due": 600}
    found, own = effects(log, 0, 6, 150, **truth)
    for name, share in ((REPAIR, 0.7), (MAINTENANCE, 0.3)):
        three_errors = 0.75 * (own[name]["high"] - own[name]["low"])
        assert own[name]["supported"] and abs(own[name]["estimate"] - share) < three_errors < 0.2
    assert not own[GROWTH]["supported"] and "failures" not in found.fragment and found.warnings == []

    (tmp_path / "fitted.yaml").write_text(found.fragment)
    plant = {"extends": ["tests/cases/models/pump.yaml", str(tmp_path / "fitted.yaml")]}
    kpis = hjb.evaluate(hjb.load(plant), {"preventive_age": "inf"}).kpis
    alone = history(1, 1, 4000, kept=(0.7, 0), due=np.inf)
    assert 1 / kpis["repair_frequency"] == pytest.approx(
        (alone.meter.max() + alone.downtime.sum()) / 4000, rel=0.06
    )


def test_growth_and_replacement_times_come_back(log):
    found, own = effects(log, 0, 3, 150, growth=1.6, replace_at=4, due=2000)
    assert own[GROWTH]["supported"] and covers(own[GROWTH], 1.6) and not own[REPAIR]["supported"]
    assert (
        "^failures" in found.fragment
        and "max_count: 4" in found.fragment
        and "age_kept" not in found.fragment
    )
    assert covers(found.replacement["estimates"]["mean"], 24)


def test_unlike_machines_are_not_taken_for_growth(log):
    events = history(0, 40, 40, shape=1.2, frailty=0.8, due=np.inf)
    events = events[events.meter < 6000]
    closing = pd.DataFrame({"machine": [f"M{n + 1}" for n in range(40)], "type": "end", "meter": 6000})
    found = hjb.fit(log(pd.concat([events, closing])))
    assert not found.failure["effects"][GROWTH]["supported"] and "fail more than others" in " ".join(
        found.warnings
    )


@pytest.mark.usefixtures("unsampled_ranges")
def test_the_intervals_cover_about_95_times_in_100(log):
    """Of 40, fewer than 34 has a chance of 0.3%."""
    found = [effects(log, seed, 2, 40, kept=(0.5, 0), due=np.inf)[1] for seed in range(40)]
    assert sum(covers(own[REPAIR], 0.5) for own in found) >= 34
    assert sum(own[GROWTH]["supported"] for own in found) <= 4


def test_a_long_history_is_searched_on_a_part_and_fitted_on_all(log, monkeypatch):
    whole, own = effects(log, 3, 10, 300, kept=(0.5, 0), due=np.inf)
    monkeypatch.setattr("hjb.records.fitting.effects.SEARCH_ROWS", 2100)
    part, parts = effects(log, 3, 10, 300, kept=(0.5, 0), due=np.inf)
    assert parts[REPAIR] == pytest.approx(own[REPAIR], abs=0.005)
    assert part.failure["estimates"]["shape"] == pytest.approx(whole.failure["estimates"]["shape"], rel=0.005)
