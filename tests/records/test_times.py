"""Rounding makes no run, and a date that is no real one is named and never fitted."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, weibull_min

import hjb
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from tests.records.test_histories import runs

CASES = "tests/cases/logs"
ORDERS = pd.read_csv(f"{CASES}/open_order.csv")[:-1]
DAY_0 = pd.Timestamp("1899-12-30")


def read(path, **options):
    return read_log(path, LogOptions(**options))


def weibull(path):
    lives = read(path).lives
    failed = np.isfinite(lives.upper)
    weights = lives.weight.astype(int)
    ages = CensoredData.right_censored(np.repeat(lives.lower, weights), np.repeat(~failed, weights))
    shape, _, scale = weibull_min.fit(ages, floc=0)
    return [shape, scale]


def gaps(orders):
    hours = (pd.to_datetime(orders.Start).shift(-1) - pd.to_datetime(orders.End)) / pd.Timedelta(hours=1)
    return pytest.approx(hours[:-1].tolist(), abs=1e-5)


def test_jobs_back_to_back_are_one():
    assert read(f"{CASES}/back_to_back.csv").reading["failures"] == 11
    assert weibull(f"{CASES}/back_to_back.csv") == pytest.approx([2.8451, 285.68], rel=1e-4)


def test_the_rows_of_one_job_give_one_repair_time(tmp_path):
    rows = [
        (1, 0, 2),
        (1, 2, 5),
        (3, 0, 4),
        (3, 1, 3),
        (6, 0, 1),
        (9, 0, 6),
        (12, 0, 2),
        (12, 2, 3),
        (15, 0, 2),
    ]
    lines = [
        f"Breakdown,2024-01-{day:02} {start:02}:00,2024-01-{day:02} {end:02}:00" for day, start, end in rows
    ]
    path = tmp_path / "orders.csv"
    path.write_text("\n".join(["Work type,Actual start,Actual finish", *lines]))
    # Rows that follow each other add up, and one inside another adds nothing.
    assert read(path).times["repair"] == pytest.approx([1, 2, 3, 4, 5, 6])


ROUNDINGS = {
    "decimal hours": lambda start, hours: {"Start": start, "Downtime (h)": hours.round(2)},
    "tenths of hours": lambda start, hours: {"Start": start, "Downtime (h)": hours.round(1)},
    "minutes cut short": lambda start, hours: {"Start": start, "Downtime (min)": np.floor(60 * hours)},
    "starts to the minute": lambda start, hours: {"Start": start.dt.floor("min"), "Downtime (h)": hours},
    "days of a sheet": lambda start, hours: {
        "Start date": ((start - DAY_0) / pd.Timedelta(days=1)).round(4),
        "Downtime (days)": (hours / 24).round(4),
    },
    "the last second": lambda start, hours: {
        "Start": start,
        "End": start + pd.to_timedelta((3600 * hours).round() - 1, unit="s"),
    },
    "a clock": lambda start, hours: {
        "Start hours": ((start - start[0]) / pd.Timedelta(hours=1)).round(2),
        "Downtime (h)": hours.round(2),
    },
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("unit", ["hours", "days"])
def test_rounding_makes_no_run(log, rounding, unit):
    rows = pd.read_csv(f"{CASES}/back_to_back.csv", parse_dates=["Start"])
    hours = pd.to_timedelta(rows.Downtime) / pd.Timedelta(hours=1)
    path = log(pd.DataFrame({"Type": rows.Type, **ROUNDINGS[rounding](rows.Start, hours)}))
    found = np.array(runs(path, units={"time": unit})) * {"hours": 1, "days": 24}[unit]
    assert found == pytest.approx(runs(f"{CASES}/back_to_back.csv"), abs=0.1)


def test_a_short_run_that_the_log_can_show_is_kept(log):
    rows = ["f,2024-01-01 08:00,2024-01-01 09:00", "f,2024-01-01 09:01,2024-01-01 10:00"]
    assert runs(log("type,start,end", *rows, "f,2024-02-01 10:00,")) == pytest.approx([1 / 60, 744], abs=1e-6)


def test_the_noise_of_a_sum_makes_no_run(log):
    assert runs(log("type,meter", "f,100.3", "f,100.30000000000001", "f,250.3")) == [100.3, 150]
    found = read(log("event,age", "f,120", "f,3.6e-12", "f,80", "f,95"))
    assert found.reading["failures"] == 3 and "line 3" in found.warnings[0]


@pytest.mark.parametrize(
    "time", ["06:00-14:00", "22:00-06:00", "06:00-10:00", "06:00-1400", "08:30:75", "08:30:00+05:17"]
)
def test_what_is_no_time_is_refused(log, time):
    with pytest.raises(hjb.InputError, match=r"csv:2: .*(range of times|not a time of day)"):
        read(log("type,date", f"f,2024-01-01 {time}", "f,2024-01-09 08:00"))
    with pytest.raises(hjb.InputError, match=r"csv:2: .*(range of times|not a time of day)"):
        read(log("type,date,start_time", f"f,2024-01-01,{time}", "f,2024-01-09,08:00"))


def test_a_time_zone_is_still_one(log):
    assert runs(log("type,date", "f,2024-03-09T08:30-05:00", "f,2024-03-10T08:30-04:00")) == [23]
    assert runs(log("type,date", *(f"f,2024-01-0{day} 0{day}:30-05:00" for day in (1, 2, 3)))) == [25, 25]


def test_a_job_dated_1900_is_named_and_left_out():
    path = f"{CASES}/date_1900.csv"
    assert runs(path) == gaps(pd.read_csv(path).drop(5))
    assert 'stands for "none": line 7' in read(path).warnings[0]


def test_an_open_order_ends_its_run_and_has_no_time():
    path = f"{CASES}/open_order.csv"
    assert runs(path) == gaps(pd.read_csv(path).replace("9999-12-31 00:00", None))
    assert len(read(path).times["repair"]) == 15 and "line 17" in read(path).warnings[0]


def test_a_machine_with_an_open_order_is_not_running(log):
    rows = ["A,f,2024-01-01,2024-01-02", "A,f,2024-01-12,9999-12-31", "B,f,2024-02-01,2024-02-02"]
    assert runs(log("asset,type,start,end", *rows)) == [240]


def test_a_downtime_worked_out_from_a_stand_in_is_not_read(log):
    orders = pd.read_csv(f"{CASES}/open_order.csv").assign(**{"Downtime (h)": [*[5] * 15, 69_919_725]})
    assert runs(log(orders)) == runs(f"{CASES}/open_order.csv")
    assert read(log(orders)).times["repair"].max() == 5


def test_a_life_that_ends_in_9999_is_censored(log):
    path = f"{CASES}/date_9999.csv"
    assert weibull(path) == weibull(log(pd.read_csv(path).replace("9999-12-31", "")))
    assert read(path).reading["censored"] == 10 and "line 2 and 9 more" in read(path).warnings[0]


@pytest.mark.parametrize(
    "date",
    [
        *("1899-12-30", "1904-01-01", "1970-01-01 01:00", "0000-00-00 00:00:00", "0001-01-01", "00/01/1900"),
        *("2099-12-31", "12/31/9999", "99/99/9999", "99991231", "0", "00:00:00", "2050-01-01", "2013-03-25"),
    ],
)
def test_no_false_date_is_fitted(log, date):
    orders = ORDERS.copy()
    orders.loc[5, ["Start", "End"]] = date
    assert runs(log(orders)) == gaps(ORDERS.drop(5))
    assert f"the date {date} " in read(log(orders)).warnings[0]

    lives = pd.read_csv(f"{CASES}/date_9999.csv")
    lives.loc[3, "Installed"] = date.replace("2013", "1987")
    assert read(log(lives)).reading["failures"] == 9


@pytest.mark.parametrize("number", [0, 1, 25569, 2958465])
def test_stand_ins_among_a_spreadsheets_days(log, number):
    days = {name: (pd.to_datetime(ORDERS[name]) - DAY_0) / pd.Timedelta(days=1) for name in ("Start", "End")}
    orders = ORDERS.assign(**days)
    orders.loc[5, ["Start", "End"]] = number
    assert runs(log(orders)) == gaps(ORDERS.drop(5))


@pytest.mark.parametrize("first", ["1969-10-03", "1899-10-01", "2098-11-01"])
def test_a_log_of_those_years_is_real(log, first):
    days = pd.date_range(first, periods=12, freq="30D")
    assert runs(log("type,date", *(f"f,{day.date()}" for day in days))) == [720] * 11


def test_a_column_that_is_mostly_day_0_still_holds_dates(log):
    lives = pd.read_csv(f"{CASES}/date_9999.csv").drop([2, 3, 4, 6]).replace("9999-12-31", "00:00:00")
    found = read(log(lives)).reading
    assert (found["failures"], found["censored"]) == (6, 10)


@pytest.mark.parametrize(("rows", "date"), [(15, "2024-06-06"), (6, "2022-02-28"), (3, "2062-02-28")])
def test_a_doubtful_date_is_named(log, rows, date):
    orders = ORDERS[:rows].copy()
    orders.loc[2, ["Start", "End"]] = date
    assert 'may be mistyped or stand for "none": line 4' in read(log(orders)).warnings[0]


def test_an_end_in_the_wrong_year_is_refused_by_its_line(log):
    with pytest.raises(hjb.InputError, match="csv:6: End: makes this job last"):
        read(log(ORDERS.replace("2023-03-20 09:10", "2024-03-20 09:10")))


def test_a_late_date_is_believed_up_to_the_end_that_is_given(log):
    path = log("type,date", *(f"f,2020-01-{day:02}" for day in range(1, 13)), "f,2024-01-12")
    assert runs(path) == [24] * 11
    assert runs(path, until="2024-01-12") == [*[24] * 11, 1461 * 24]


def test_quotes_that_a_backslash_escapes(log):
    path = f"{CASES}/backslash.csv"
    assert runs(path) == gaps(pd.read_csv(path, escapechar="\\"))
    rows = ['"C:\\logs\\",f,2024-01-01', '"a ""b"", c",f,2024-01-02', '"D:\\",f,2024-01-04']
    assert runs(log("note,type,date", *rows)) == [24, 48]
